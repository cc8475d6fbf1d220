"""Which columns hold the times."""

import re
from typing import NamedTuple

import numpy as np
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
_ARRIVALS |= {"revision", "revised", "modified", "changed", "lastchanged", "update", "publication"}
_PERIODS = {"hour", "hr", "he", "hourending", "period", "periode", "periodo", "interval", "sp"}
_PERIODS |= {"settlementperiod", "stunde", "heure", "hora", "ora", "uur", "time", "slot", "h", "hh"}
_CLOCK = r"\d\d?:\d\d"
_HEAD = 5000  # so many rows show how a table is laid out
_LABELS = {"id", "zoneid", "ptid", "zone", "station", "meter", "site", "member", "code", "index"}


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
        if clock and not words(clock) & _PERIODS and numbers_the_day(cells, clock):
            cells.findings.doubts.append(
                f"{cells.name}: {clock!r} is taken to number the parts of each day. Set "
                "time_column to be sure."
            )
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


def numbers_the_day(cells: Cells, column: str) -> bool:
    """Whether a column counts through the day again and again: 1 to 48, or 0000 to 2330."""
    if not _most(cells, column, r"\d{1,4}"):
        return False
    labels = [cell for cell in cells.text(column)[:_HEAD].to_pylist() if cell.isdecimal()]
    numbers = np.array([int(cell[:5]) for cell in labels], int)
    if numbers.max(initial=0) > 300:
        numbers = numbers // 100 * 60 + numbers % 100
    steps = np.diff(found := np.unique(numbers))
    if not any(abs(len(found) - n) <= n // 24 for n in (24, 48, 96, 144, 288)):
        return False
    moves = np.abs(np.diff(numbers))
    in_turn = (moves[moves > 0] == steps[0]).mean() > 0.9
    return bool(in_turn and np.ptp(steps) == 0 and found[0] in (0, steps[0]))


def _date_columns(cells: Cells, free: list[str]) -> tuple[tuple[str, ...], bool]:
    """The column of dates (or those of year, month and day), and whether another has the ends."""
    written = [name for name in free if holds_dates(cells, name)]
    parts = [_called(free, *n) for n in [("year", "jahr"), ("month", "monat"), ("day", "tag")]]
    split = [tuple(map(str, parts))] * all(parts)
    numbers = [name for name in free if _holds_packed_dates(cells, name)]
    if not (written or split):
        numbers = [name for name in free if _holds_time_numbers(cells, name)] or numbers
    if not (found := [(name,) for name in written] + split + [(name,) for name in numbers]):
        example = next(iter(cells.sample(free[0])), "") if free else ""
        raise BadInput(
            f"{cells.name}: No column holds times; the first has {example[:60]!r}. Name it with "
            'time_column, and its format with time_format, such as "%d.%m.%Y %H:%M".'
        )
    paired = len(found) > 1 and any(map(says_end, written + numbers))
    found = [date for date in found if not words(date[0]) & _ARRIVALS] or found
    found = _most_varied(cells, free, found) if len(found) > 1 else found
    for prefer in (
        lambda name: name in written,
        lambda name: name in parts,
        lambda name: len(set(cells.sample(name))) > 1,
        lambda name: _has_clock(cells, name),
        lambda name: not says_end(name),
        lambda name: zone_in_name(name, "UTC", zone_is_set=True) == 0 or _has_offsets(cells, name),
    ):
        found = [date for date in found if prefer(date[0])] or found
    if len({tuple(cells.sample(date[0])) for date in found}) > 1:
        *some, last = (repr(date[0]) for date in found)
        raise BadInput(
            f"{cells.name}: The columns {', '.join(some)} and {last} "
            f"{'all' if len(some) > 1 else 'both'} hold times. Name the one to use with "
            "time_column; if another says when a value came, with known_at."
        )
    return found[0], paired and says_end(found[0][0]) is False


def _most_varied(
    cells: Cells, free: list[str], dates: list[tuple[str, ...]]
) -> list[tuple[str, ...]]:
    """Leave out the dates that many rows share, as they share the time of a revision."""
    counts = {}
    for date in dates:
        others = [name for name in free if name not in date]
        clock = None if _has_clock(cells, date[0]) else _clock_column(cells, others, date)[0]
        columns = [*date, *filter(None, [clock])]
        counts[date] = len(cells.table[columns].head(_HEAD).drop_duplicates())
    # Times with odd seconds may vary only because each row arrived at another moment.
    regular = [n for date, n in counts.items() if not _most(cells, date[0], r".*:\d\d:(?!00).*")]
    return [date for date in dates if 4 * counts[date] > max(regular, default=0)]


def _clock_column(cells: Cells, free: list[str], date: tuple[str, ...]) -> tuple[str | None, bool]:
    """The column of times of day or periods, and whether another has the ends."""
    timed = [name for name in free if _most(cells, name, rf"{_CLOCK}.{{0,22}}")]
    clocks = [name for name in timed if not words(name) & _ARRIVALS]
    if len(clocks) > 1:  # many rows share the time of a revision
        counts = {name: len(cells.text(name)[:_HEAD].unique()) for name in clocks}
        clocks.sort(key=lambda name: 4 * counts[name] <= max(min(n, 24) for n in counts.values()))
    if not clocks and cells.table[list(date)].head(_HEAD).duplicated().any():
        numbered = r"(?i)(he?|hour)? ?\d{1,4}([.,]\d+)? ?([abx*]|dst|[ap]m|[-–] ?\d\d?)?"
        clocks = [n for n in free if words(n) & _PERIODS and _most(cells, n, numbered)]
        clocks.sort(key=lambda name: not words(name) & {"period", "hour", "he"})
        clocks = clocks or [n for n in free if not words(n) & _LABELS and numbers_the_day(cells, n)]
    starts = [name for name in clocks if says_end(name) is False]
    return next(iter(starts or clocks or timed), None), bool(starts) and any(map(says_end, clocks))


def _holds_packed_dates(cells: Cells, name: str) -> bool:
    return bool(sample := cells.sample(name)) and all(map(is_packed_date, sample))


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
