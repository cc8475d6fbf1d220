"""Find the header among title rows, and keep the rows of data below it."""

import re
from collections import Counter
from dataclasses import replace
from itertools import accumulate, pairwise

import numpy as np
import pandas as pd

from ..cells import COMMENT, TEXT, Cells, folded, pc, trimmed, words
from ..times.dates import looks_like_date

TIME_WORDS = frozenset(
    {"time", "date", "datetime", "timestamp", "stamp", "period", "day", "hour", "utc", "epoch"}
    | {"unix", "unixtime", "ts", "ds", "dt", "start", "datum", "zeit", "zeitstempel", "fecha"}
)
_TOP_ROWS = 500
_NUMBER = re.compile(r"[-+−]?([€$£¥]-?)?[\d.,'\s]*\d([eE][-+]?\d+)?\s?[€$£¥]?")
_UNIT = re.compile(
    r"[(\[].*[)\]]|[kmg]?wh?|°? ?[cf]|deg ?[cf]|%|(eur|€)(/.*)?|[-=_+]+|utc|[ymdhs:/. -]{5,}",
    re.IGNORECASE,
)


def apply_header(raw: Cells) -> Cells:
    """Find the header of a table with numbered columns, and return the data below it, named.

    Titles, comments, a row of units, blank rows and repeated headers are dropped.
    """
    top = [[cell.strip() for cell in row] for row in raw.table.head(_TOP_ROWS).to_numpy().tolist()]
    offset, skipped = _stated_offset(top)
    first, time = _first_data(top, skipped)
    place = _header_above(top[:first], skipped, time)
    if place is None:
        dated = (i for i in range(first) if time is not None and looks_like_date(top[i][time]))
        names, start = [""] * raw.table.shape[1], next(dated, first)
    else:
        names, start = _names(top[:first], place, time)
    units = [""] * len(names)
    while start < first and _is_units_row(top[start]):
        units, start = [old or new for old, new in zip(units, top[start], strict=True)], start + 1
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
    names = unique_names(names[:width])
    table = cells.table.iloc[:, :width].set_axis(names, axis=1)
    return replace(cells, table=table, units=dict(zip(names, units, strict=False)))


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
    plain = [(i, row) for i, row in rows if not _is_comment(row)]
    rows = plain if any(_NUMBER.fullmatch(cell) for _, row in plain for cell in row) else rows
    numbered = [(i, row) for i, row in rows if any(map(_NUMBER.fullmatch, row))]
    cells = (numbered_cell for _, row in rows[:100] for numbered_cell in enumerate(row))
    dates = Counter(column for column, cell in cells if looks_like_date(cell))
    if dates and 3 * max(dates.values()) >= len(numbered[:100]):
        time = dates.most_common(1)[0][0]
        dated = [(i, row) for i, row in rows if looks_like_date(row[time])]
        whole = [i for i, row in dated if any(map(_NUMBER.fullmatch, row[:time] + row[time + 1 :]))]
        first = (whole or [dated[0][0]])[0]
        # A title may hold a date and numbers too. Then the first full header stands below it.
        width = _extent(dated[len(dated) // 2][1])
        full = (i for i, row in enumerate(top[: first + 5]) if all(row[1:width]) and row[time])
        header = next((i for i in full if _is_header(top[i], time)), -1)
        titled = header > first and not any(words(row[time]) & TIME_WORDS for row in top[:first])
        return next((i for i in whole if i > header), first) if titled else first, time
    usual = Counter(_extent(row) for _, row in numbered).most_common(1)
    data = (i for i, row in numbered if _extent(row) == usual[0][0] and not _is_header(row, None))
    return next(data, len(top)), None


def _header_above(rows: list[list[str]], skipped: int, time: int | None) -> int | None:
    places = [i for i in range(skipped, len(rows)) if _is_header(rows[i], time)]
    # The header may be written as a comment, but a plain row of its width comes first.
    widest = max((_extent(rows[i]) for i in places[-1:]), default=0)
    plain = [i for i in places if not _is_comment(rows[i]) and _extent(rows[i]) >= widest]
    places = plain if plain and _is_comment(rows[places[-1]]) else places
    # A row of units may stand between the names and the data.
    with_names = [i for i in places if not _is_units_row(rows[i])] or places
    timed = [i for i in with_names[-2:] if time is not None and words(rows[i][time]) & TIME_WORDS]
    return (timed or with_names or [None])[-1]


def _names(rows: list[list[str]], place: int, time: int | None) -> tuple[list[str], int]:
    """The names of the columns, and the row below them.

    Names that the header at `place` repeats are told apart by the row below or above it.
    """
    names, end = list(rows[place]), place + 1
    repeated = [i for i, name in enumerate(names) if name and names.count(name) > 1]
    # A name that all columns of values share, such as a ticker, says nothing.
    shared = len({name for name in names[(time or 0) + 1 :] if name}) == 1
    for other in (place + 1, place - 1) if repeated else ():
        if 0 <= other < len(rows) and not _is_comment(rows[other]):
            spread = list(accumulate(rows[other], lambda left, cell: cell or left))  # merged cells
            pairs = [(spread[i], "" if shared else names[i]) for i in repeated]
            joined = [" ".join(pair[:: 1 if other < place else -1]).strip() for pair in pairs]
            if all(joined) and len(set(joined)) == len(joined):
                for i, name in zip(repeated, joined, strict=True):
                    names[i] = name
                end = max(end, other + 1)
                break
    # pandas writes the name of the time column in a row of its own.
    below = rows[end] if end < len(rows) else []
    if time == 0 and _extent(below) == 1 and folded(below[0]) in TIME_WORDS - {"utc"}:
        names[0], end = below[0], end + 1
    return names, end


def _is_comment(row: list[str]) -> bool:
    return bool(row) and row[0].startswith(COMMENT) and row[0] not in ("#", "#N/A")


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
        is_data = (
            looks_like_date(row[time].strip()) if time is not None else not _is_comment([*row])
        )
        if is_data and any(_NUMBER.fullmatch(cell.strip()) for cell in row[width:]):
            raise cells.error(
                place,
                f"Found more cells than the {width} names of the header: {list(row)[:12]}. Name "
                "every column, and put numbers that contain the separator in quotes.",
            )
