"""Hours and settlement periods that are numbered within a day."""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ....core.arrays import Ints, Mask
from ....core.time.moments import DAY, HOUR, MINUTE, from_wall_clock
from ..cells import Cells, distinct, folded, words
from ..numbers import MISSING
from .dates import NONE
from .parsing import MARKS, SECOND

HOUR_COLUMN, VALUE_COLUMN = "hour or period", "value"
_LABEL = re.compile(r"(?:[^\W\d]+[ _.]?)?(\d{1,4})(?:[.,]0+)? ?(A|B|X|\*|DST)?(?: ?[-–] ?(\d+))?")


class Periods(NamedTuple):
    """A column of numbered hours or periods, as times of day. The arrays are (row,)."""

    seconds: Ints
    """What the clock shows, if the numbers follow the clock."""
    marks: Ints
    step: int = 0
    """For periods counted from 1, whose `seconds` are their ends; else 0."""
    is_range: bool = False


def read_periods(cells: Cells, column: str) -> Periods:
    """Read a column that numbers the parts of a day: 0 to 23, 1 to 48, 1330, or Excel's 0.5."""
    labels, which = distinct(cells.text(column))
    labels = [label.upper() for label in labels.to_pylist()]
    if any(re.fullmatch(r"0[.,]\d*[1-9]\d*", label) for label in labels):  # Excel's parts of a day
        parts = pd.to_numeric(pd.Series(labels).str.replace(",", "."), errors="coerce").to_numpy()
        seconds = np.where(np.abs(parts - 0.5) <= 0.5, np.round(parts * 1440) * MINUTE, NONE)
        return Periods(seconds.astype(np.int64)[which], 0 * which)
    found = [_LABEL.fullmatch(label) for label in labels]
    numbers = np.array([int(m[1]) if m else NONE for m in found])[which]
    marks = np.array([MARKS[m[2] or ""] if m else 0 for m in found])[which]
    valid = numbers != NONE
    lowest, highest = np.percentile(np.append(numbers[valid], 1), [0, 99], method="nearest")
    is_range = any(m and m[3] for m in found)
    if highest > 300:  # such as 1330
        fits = valid & (numbers % 100 < 60) & (numbers <= 2400)
        return Periods(np.where(fits, numbers // 100 * HOUR + numbers % 100 * MINUTE, NONE), marks)
    if (lowest == 0 and highest <= 24) or is_range:
        return Periods(
            np.where(valid & (numbers <= 24), numbers * HOUR, NONE), marks, is_range=is_range
        )
    numbers = numbers + (lowest == 0)
    least = 48 if "settlement" in folded(column) and "hour" not in words(column) else 24
    per_day = next(n for n in (24, 48, 96, 144, 288) if n >= least and highest <= n + n // 24)
    fits = valid & (numbers <= per_day + per_day // 24)
    return Periods(np.where(fits, numbers * (DAY // per_day), NONE), marks, DAY // per_day)


def elapsed_ends(
    cells: Cells, column: str, days: Ints, periods: Periods, present: Mask, zone: str
) -> tuple[Ints, Periods]:
    """Return the UTC ends of periods that count elapsed time, and those that follow the clock.

    Each row is NONE in one of the two. The two ways of counting differ only on days of 23 or 25
    hours, and the numbers of such a day tell which is meant.
    """
    dates, day = np.unique(days, return_inverse=True)
    midnights = from_wall_clock(dates * DAY, zone)
    lengths = from_wall_clock((dates + 1) * DAY, zone) - midnights
    seconds, marks, step = periods.seconds.copy(), periods.marks.copy(), periods.step
    by_clock = {}
    for odd in np.flatnonzero(lengths != DAY):
        rows = np.flatnonzero(day == odd)
        for before, row, after in zip(rows, rows[1:], rows[2:], strict=False):
            # Some files call the repeated hour 25, and put it where it happened.
            if seconds[row] == DAY + HOUR and seconds[after] == seconds[before] + HOUR < 5 * HOUR:
                seconds[row], marks[row] = seconds[before], SECOND
        last = seconds[rows[present[rows]]].max(initial=0)
        if marks[rows].any() or last > lengths[odd] or (last == DAY and odd < len(dates) - 1):
            by_clock[odd] = True
        elif last == lengths[odd]:
            by_clock[odd] = False
        else:  # an unfinished day follows a hole where the clocks skip, or else the other days
            given = seconds[rows[present[rows]]]
            early = np.isin(np.arange(step, min(last, 4 * HOUR) + 1, step), given)
            by_clock[odd] = (~early).sum() * step == DAY - lengths[odd] or None
    usual = any(by_clock.values())
    on_clock = np.isin(day, [odd for odd, so in by_clock.items() if (usual if so is None else so)])
    beyond = seconds > np.where(on_clock, DAY, lengths[day])
    cells.reject(
        beyond & present,
        lambda row: (
            f"{cells.quote(row, column)} is more than that day has in {zone}. Set time_zone to "
            "the zone whose clocks change on that day."
        ),
    )
    ends = np.where(on_clock | beyond, NONE, midnights[day] + seconds)
    return ends, periods._replace(seconds=np.where(on_clock & ~beyond, seconds, NONE), marks=marks)


def hour_columns(names: list[str]) -> list[str]:
    """Return the names that stand for the hours or shorter periods of one whole day, or []."""
    found = [n for n in names if _LABEL.fullmatch(n.upper()) or re.match(r"\d\d?:\d\d", n)]
    stems = pd.Series([re.split(r"\d", folded(name))[0] for name in found], dtype=object)
    found = [name for name, stem in zip(found, stems, strict=True) if stem == stems.mode()[0]]
    return found if len(found) in (23, 24, 25, 48, 50, 96, 100, 288) else []


def melt_hours(cells: Cells, hours: list[str]) -> Cells:
    """Reshape a table with a row a day and the columns `hours` into one with a row an hour."""
    rest = cells.table.drop(columns=hours)
    table = rest.iloc[np.arange(len(rest)).repeat(len(hours))]
    labels = [re.sub(r" \(1\)$", " B", name) for name in hours]
    values = np.stack([np.asarray(cells.text(name)) for name in hours], axis=1).ravel()
    if all(pd.api.types.is_numeric_dtype(cells.table[name]) for name in hours):
        values = cells.table[hours].to_numpy(float, na_value=np.nan).ravel()
    table = table.assign(**{HOUR_COLUMN: np.tile(labels, len(rest)), VALUE_COLUMN: values})
    # The column for the repeated hour is empty on all other days.
    spare = table[HOUR_COLUMN].str.upper().str.contains(r"\d ?(?:B|X|\*|DST)$")
    empty = table[VALUE_COLUMN].astype(str).fillna("").str.lower().isin(MISSING)
    return replace(cells, table=table[~(spare & empty).to_numpy()])
