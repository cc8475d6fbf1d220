"""Which columns hold the times."""

import re
from typing import NamedTuple

import pandas as pd

from ....core.errors import BadInput
from ..cells import Cells, folded, text_of, words
from ..formats.header import TIME_WORDS
from .dates import looks_like_date
from .parsing import is_packed_date, number_kind
from .zones import offset_of, zone_in_name

_STARTS = {"start", "starting", "begin", "beginning", "from", "von", "beginn", "anfang", "hb"}
_ENDS = {"end", "ending", "to", "until", "bis", "ende", "fin", "he"}
_ARRIVALS = {"issued", "created", "updated", "published", "publish", "received", "exported"}
_PERIODS = {"hour", "hr", "he", "hourending", "period", "periode", "periodo", "interval", "sp"}
_PERIODS |= {"settlementperiod", "stunde", "heure", "hora", "ora", "uur", "time", "slot", "h"}
_CLOCK = r"\d\d?:\d\d"


class TimeColumns(NamedTuple):
    """The names of the columns that together give each row's time."""

    date: tuple[str, ...]
    """One column, with or without times of day; or those of year, month and day."""
    clock: str | None = None
    """Times of day, hours or numbered periods."""
    minute: str | None = None
    zone: str | None = None
    paired: bool = False
    """This is the start, and another column has the end."""

    @property
    def names(self) -> list[str]:
        """All of these columns."""
        return [*self.date, *filter(None, (self.clock, self.minute, self.zone))]

    def dates(self, cells: Cells) -> pd.Series:
        """Return the column of dates, joining year, month and day if they stand apart."""
        if len(self.date) == 1:
            return cells.table[self.date[0]]
        year, month, day = (cells.text(name).to_pandas() for name in self.date)
        return year + "-" + month + "-" + day


def find_time_columns(
    cells: Cells, wanted: str | tuple[str, ...] | None, taken: list[str], zone: str
) -> TimeColumns:
    """Return the time columns that `wanted` names, or else find them among those not `taken`."""
    free = [name for name in cells.columns if name not in taken]
    named = [cells.column(name) for name in ([wanted] if isinstance(wanted, str) else wanted or ())]
    date, paired = (tuple(named[:1]), False) if named else _date_columns(cells, free)
    free = [name for name in free if name not in date]
    clock = named[1] if len(named) > 1 else None
    if not clock and not _has_clock(cells, date[0]):
        clock, paired = _clock_column(cells, free, date)
    minute = _called(free, "minute", "min") if clock else None
    zones = (name for name in free if words(name) & {"zone", "timezone", "tz", "offset"})
    return TimeColumns(
        date, clock, minute, next((n for n in zones if _holds_zones(cells, n, zone)), None), paired
    )


def says_end(name: str) -> bool | None:
    """True if a column's name says that its times end intervals, False if start, else None."""
    found = words(name)
    if found & _ENDS or folded(name).endswith("ending"):
        return None if found & _STARTS else True
    return False if found & _STARTS else None


def holds_dates(cells: Cells, column: str) -> bool:
    """Whether a column holds timestamps, or dates written as text."""
    return cells.cached(("dates", column), lambda: _holds_dates(cells, column))


def _holds_dates(cells: Cells, column: str) -> bool:
    if pd.api.types.is_datetime64_any_dtype(cells.table[column]):
        return True
    if pd.api.types.is_numeric_dtype(cells.table[column]):
        return False
    sample = cells.sample(column)
    return 3 * sum(map(looks_like_date, sample)) > len(sample)


def _date_columns(cells: Cells, free: list[str]) -> tuple[tuple[str, ...], bool]:
    found = [name for name in free if holds_dates(cells, name)]
    if not found:
        parts = [_called(free, *n) for n in [("year", "jahr"), ("month", "monat"), ("day", "tag")]]
        if all(parts):
            return tuple(map(str, parts)), False
        found = [name for name in free if _holds_time_numbers(cells, name)]
    if not found:
        example = next(iter(cells.sample(free[0])), "") if free else ""
        raise BadInput(
            f"{cells.name}: No column holds times; the first has {example[:60]!r}. Name it with "
            'time_column, and its format with time_format, such as "%d.%m.%Y %H:%M".'
        )
    paired = {says_end(name) for name in found} >= {True} and len(found) > 1
    for prefer in (
        lambda name: not words(name) & _ARRIVALS,
        lambda name: len(set(cells.sample(name))) > 1,
        lambda name: _has_clock(cells, name),
        lambda name: not says_end(name),
        lambda name: zone_in_name(name, "UTC", zone_is_set=True) == 0 or _has_offsets(cells, name),
    ):
        found = [name for name in found if prefer(name)] or found
    if len({tuple(cells.sample(name)) for name in found}) > 1:
        raise BadInput(
            f"{cells.name}: The columns {found[0]!r} and {found[1]!r} both hold times. Name the "
            "one to use with time_column; if the other says when a value came, with known_at."
        )
    return (found[0],), paired and says_end(found[0]) is False


def _clock_column(cells: Cells, free: list[str], date: tuple[str, ...]) -> tuple[str | None, bool]:
    clocks = [name for name in free if _most(cells, name, rf"{_CLOCK}.{{0,22}}")]
    if not clocks and cells.table[list(date)].head(5000).duplicated().any():
        numbered = r"(?i)(he?|hour)? ?\d{1,4}([.,]\d+)? ?([abx*]|dst|[ap]m|[-–] ?\d\d?)?"
        clocks = [n for n in free if words(n) & _PERIODS and _most(cells, n, numbered)]
        clocks.sort(key=lambda name: not words(name) & {"period", "hour", "he"})
    starts = [name for name in clocks if says_end(name) is False]
    return next(iter(starts or clocks), None), bool(starts) and any(map(says_end, clocks))


def _holds_time_numbers(cells: Cells, name: str) -> bool:
    sample = cells.sample(name)
    if not sample:
        return False
    if words(name) & TIME_WORDS:
        return bool(number_kind(sample)) or _most(cells, name, r"\d{6,14}")
    in_order = sample in (sorted(sample), sorted(sample, reverse=True)) and len(set(sample)) > 2
    is_first = name == cells.columns[0]
    return is_first and in_order and bool(number_kind(sample) or all(map(is_packed_date, sample)))


def _has_clock(cells: Cells, name: str) -> bool:
    """Whether there are times of day other than midnight."""
    sample = cells.sample(name) + text_of(cells.table[name].head(5)).to_pylist()
    timed = rf"{_CLOCK}|T\d\d|^\d{{9,}}|^\d{{5}}[.,]\d*[1-9]|\d [AP]M"
    midnight = r"[ T](0?0:00(:00(\.0+)?)?(Z|[+-][\d:]+)?|12:00(:00)? ?AM)$"
    return any(re.search(timed, cell) and not re.search(midnight, cell) for cell in sample)


def _has_offsets(cells: Cells, name: str) -> bool:
    return _most(cells, name, r".*:\d\d(\.\d+)? ?(Z|[+-]\d\d(:?\d\d)?)")


def _holds_zones(cells: Cells, name: str, zone: str) -> bool:
    sample = cells.sample(name)
    is_about_time = folded(name) != "zone" and set(sample) != {"WEST"}
    return bool(sample) and is_about_time and all(offset_of(c, zone) is not None for c in sample)


def _most(cells: Cells, name: str, pattern: str) -> bool:
    sample = cells.sample(name)
    return 2 * sum(bool(re.fullmatch(pattern, cell)) for cell in sample) > len(sample)


def _called(names: list[str], *wanted: str) -> str | None:
    return next((name for name in names if folded(name) in wanted), None)
