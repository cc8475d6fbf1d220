"""Find the header among title rows, and keep the rows of data below it."""

import re
from collections import Counter
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd

from ..cells import TEXT, Cells, folded, pc, trimmed, words
from ..times.dates import looks_like_date

TIME_WORDS = frozenset(
    {"time", "date", "datetime", "timestamp", "stamp", "period", "day", "hour", "utc", "epoch"}
    | {"unix", "unixtime", "ts", "ds", "dt", "start", "datum", "zeit", "zeitstempel", "fecha"}
)
_TOP_ROWS = 500
_NUMBER = re.compile(r"[-+−]?[\d.,'\s]*\d(e[-+]?\d+)?", re.IGNORECASE)
_UNIT = re.compile(
    r"[(\[].*[)\]]|[kmg]?wh?|°? ?[cf]|deg ?[cf]|%|(eur|€)(/.*)?|[-=_+]+|utc|[ymdhs:/. -]{5,}",
    re.IGNORECASE,
)


def apply_header(raw: Cells) -> Cells:
    """Find the header of a table with numbered columns, and return the data below it, named.

    Titles, a row of units, blank rows and repeated headers are dropped.
    """
    top = [[cell.strip() for cell in row] for row in raw.table.head(_TOP_ROWS).to_numpy().tolist()]
    offset, skipped = _stated_offset(top)
    first, time = _first_data(top, skipped)
    place = _header_above(top[:first], skipped, time)
    if place is None:
        dated = (i for i in range(first) if time is not None and looks_like_date(top[i][time]))
        names, start = [""] * raw.table.shape[1], next(dated, first)
    else:
        names, start = top[place], place + 1
    while start < first and _is_units_row(top[start]):
        start += 1
    table = raw.table.iloc[start:]
    text = {column: trimmed(table[column]) for column in table}
    table = pd.DataFrame({column: pd.array(text[column], TEXT) for column in text}, table.index)
    filled = {column: np.asarray(pc.not_equal(text[column], "")) for column in table}
    keep = np.logical_or.reduce([np.zeros(len(table), bool), *filled.values()])
    keep &= ~_repeats(text, top[:start], len(table))
    cells = replace(raw, table=table, offset=offset).filter(keep)
    width = max((i + 1 for i, name in enumerate(names) if name), default=len(names))
    for column in range(width, len(names)):
        _refuse_overflow(cells, filled[column][keep], width, time)
    return replace(
        cells, table=cells.table.iloc[:, :width].set_axis(unique_names(names[:width]), axis=1)
    )


def unique_names(names: list[str]) -> list[str]:
    """Return column names without stray spaces. One that is missing or repeated gets a number."""
    seen, found = Counter(), []
    for place, name in enumerate(names, start=1):
        name = " ".join(name.split()) or f"column {place}"
        found.append(f"{name} ({seen[name]})" if seen[name] else name)
        seen[name] += 1
    return found


def _stated_offset(top: list[list[str]]) -> tuple[int | None, int]:
    """An offset given above the table, and the rows that this takes."""
    for place, (names, values) in enumerate(pairwise(top[:5])):
        offset = dict(zip(map(folded, names), values, strict=True)).get("utc_offset_seconds", "")
        if re.fullmatch(r"-?\d{1,5}", offset) and not any(map(looks_like_date, values)):
            return int(offset), place + 2
    return None, 0


def _first_data(top: list[list[str]], skipped: int) -> tuple[int, int | None]:
    """The first row that is surely data, and the column of its dates if they are text."""
    rows = list(enumerate(top))[skipped:]
    numbered = [(i, row) for i, row in rows if any(map(_NUMBER.fullmatch, row))]
    cells = (numbered_cell for _, row in rows[:100] for numbered_cell in enumerate(row))
    dates = Counter(column for column, cell in cells if looks_like_date(cell))
    if dates and 3 * max(dates.values()) >= len(numbered[:100]):
        time = dates.most_common(1)[0][0]
        dated = [(i, row) for i, row in rows if looks_like_date(row[time])]
        whole = (i for i, row in dated if any(map(_NUMBER.fullmatch, row[:time] + row[time + 1 :])))
        return next(whole, dated[0][0]), time
    usual = Counter(_extent(row) for _, row in numbered).most_common(1)
    data = (i for i, row in numbered if _extent(row) == usual[0][0] and not _is_header(row, None))
    return next(data, len(top)), None


def _header_above(rows: list[list[str]], skipped: int, time: int | None) -> int | None:
    places = [i for i in range(skipped, len(rows)) if _is_header(rows[i], time)]
    # A row of units may stand between the names and the data.
    with_names = [i for i in places if not _is_units_row(rows[i])] or places
    timed = [i for i in with_names[-2:] if time is not None and words(rows[i][time]) & TIME_WORDS]
    return (timed or with_names or [None])[-1]


def _is_header(row: list[str], time: int | None) -> bool:
    if _extent(row) < 2 or any(map(looks_like_date, row)):
        return False
    numbers = [cell for cell in row if _NUMBER.fullmatch(cell)]
    # Hours and levels head columns too.
    return not numbers or any(words(cell) & TIME_WORDS for cell in row[: (time or 2) + 1])


def _is_units_row(row: list[str]) -> bool:
    return all(_UNIT.fullmatch(cell) for cell in row if cell)


def _extent(row: list[str]) -> int:
    return max((place + 1 for place, cell in enumerate(row) if cell), default=0)


def _repeats(text: dict, above: list[list[str]], count: int) -> np.ndarray:
    """The rows that repeat the header or a title, as in files that were joined."""
    found = np.zeros(count, bool)
    for row in {tuple(row) for row in above[-10:] if any(row)}:
        lead = next(place for place, cell in enumerate(row) if cell)
        same = np.flatnonzero(np.asarray(pc.equal(text[lead], row[lead])))
        for place, cell in enumerate(row):
            same = same[np.asarray(pc.equal(text[place].take(same), cell))]
        found[same] = True
    return found


def _refuse_overflow(cells: Cells, filled: np.ndarray, width: int, time: int | None) -> None:
    """Cells beyond the header shift what the others mean, unless they are remarks."""
    rows: pd.DataFrame = cells.table[filled]
    for place, row in zip(np.flatnonzero(filled)[:100], rows.head(100).to_numpy(), strict=True):
        is_data = time is None or looks_like_date(row[time].strip())
        if is_data and any(_NUMBER.fullmatch(cell.strip()) for cell in row[width:]):
            raise cells.error(
                place,
                f"Found more cells than the {width} names of the header: {list(row)[:12]}. Name "
                "every column, and put numbers that contain the separator in quotes.",
            )
