"""From cells to moments. A stamp that could mean two moments is refused, never guessed."""

import re

import numpy as np
import pandas as pd

from ..core.arrays import Ints, Mask, Times
from ..core.errors import BadInput
from ..core.times import DAY, HOUR, MINUTE, seconds_of
from .table import Cells

_ISO = r"\d{4}-\d\d-\d\d([T ]\d\d:\d\d(:\d\d(\.\d+)?)? ?(Z|[+-]\d\d(:?\d\d)?)?)?"
_OFFSET = r":\d\d(?:\.\d+)? ?(?:Z|[+-]\d\d(?::?\d\d)?)$"
_ADD_OFFSETS = "Write the times with their offset, or correct time_zone."


def find_time_column(cells: Cells, taken: list[str]) -> str:
    """The one column of times that no setting has `taken` for something else."""
    others = [name for name in cells.table.columns if name not in taken]
    found = [name for name in others if _holds_times(cells.table[name])]
    if len(found) > 1:
        raise BadInput(
            f"{cells.path}: The columns {found[0]!r} and {found[1]!r} both hold times. Name the "
            "one to use with time_column; if the other says when a value came, with known_at."
        )
    if not found:
        example = cells.table[others[0]].iloc[0] if others else ""
        raise BadInput(
            f"{cells.path}: No column holds ISO times; the first begins with {str(example)!r}. "
            "Write times like 2026-03-01T10:00 or 2026-03-01T10:00+01:00."
        )
    return found[0]


def read_stamps(cells: Cells, name: str, zone: str, ends: bool = False) -> Times:
    """The moments of the time column. Without an offset they are read in `zone`."""
    stamps, naive = _parse(cells, name)
    if naive.any():
        stamps[naive] = _localise(cells, name, stamps[naive], naive, zone, ends)
    return stamps


def read_dates(cells: Cells, name: str, weekdays: Mask) -> Times:
    """Each row's date as it is written, as midnight UTC. The rows in `weekdays` must be such."""
    _parse(cells, name)
    written = cells.table[name].astype(str).str.strip().str[:10]
    days = written.to_numpy().astype("datetime64[D]")
    if (wrong := weekdays & ~np.is_busday(days)).any():
        line = written.index[wrong][0]
        raise cells.error(
            line,
            f"{written[line]} is at a weekend, and trading days are Monday to Friday. Remove such "
            "rows, or write each price with the date of its trading day.",
        )
    return days.astype(np.int64) * DAY


def read_arrivals(cells: Cells, name: str, zone: str) -> Times:
    """When each row became known. In a repeated hour that is the later moment, to be safe."""
    stamps, naive = _parse(cells, name)
    local = pd.DatetimeIndex(stamps[naive].astype("datetime64[s]"))
    later = np.zeros(len(local), dtype=bool)
    stamps[naive] = seconds_of(local.tz_localize(zone, later, nonexistent="shift_forward"))
    return stamps


def _holds_times(column: pd.Series) -> bool:
    if pd.api.types.is_datetime64_any_dtype(column):
        return True
    return any(re.fullmatch(_ISO, str(cell).strip()) for cell in column.iloc[:20].tolist())


def _parse(cells: Cells, name: str) -> tuple[Ints, Mask]:
    """Seconds since 1970, and which of them are only readings of a local clock."""
    column = cells.table[name]
    if pd.api.types.is_datetime64_any_dtype(column):
        stamps, naive = column, np.full(len(column), column.dt.tz is None)
    else:
        text = column.astype("string[pyarrow]").fillna("").str.strip()
        iso = text.where(text.str.fullmatch(_ISO))
        stamps = pd.to_datetime(iso, format="ISO8601", utc=True, errors="coerce")
        naive = ~text.str.contains(_OFFSET).to_numpy(bool)
    wrong = stamps.isna() | ~stamps.dt.year.between(1971, 2199)
    if wrong.any():
        line = column.index[wrong][0]
        raise cells.error(
            line,
            f"{str(column[line])!r} in column {name!r} is not an ISO time from 1971 to 2199. "
            "Write it like 2026-03-01T10:00 or 2026-03-01T10:00+01:00.",
        )
    seconds = seconds_of(stamps + pd.Timedelta(milliseconds=500))
    minutes = (seconds + MINUTE // 2) // MINUTE * MINUTE
    return np.where(np.abs(seconds - minutes) <= 1, minutes, seconds), naive


def _localise(cells: Cells, name: str, clock: Ints, rows: Mask, zone: str, ends: bool) -> Times:
    moments, problem = _on_the_clock(clock, zone)
    if problem and ends:
        # "Hour ending" files label an interval by its start plus a step, whatever the clock does.
        step = int(min(np.diff(np.unique(clock)).min(initial=HOUR), HOUR))
        starts, also = _on_the_clock(clock - step, zone)
        if not also:
            return starts + step
    if problem:
        line = cells.table.index[rows][problem[0]]
        found = str(cells.table[name][line])
        raise cells.error(line, f"{found!r} {problem[1]} in {zone}. {_ADD_OFFSETS}")
    return moments


def _on_the_clock(clock: Ints, zone: str) -> tuple[Times, tuple[int, str] | None]:
    """Moments for clock readings, or the first row that has none, with the cause."""
    local = pd.DatetimeIndex(clock.astype("datetime64[s]"))
    early, late = (local.tz_localize(zone, np.full(len(local), f), "NaT") for f in (True, False))
    if early.hasnans:
        return clock, (int(np.argmax(early.isna())), "does not exist: the clocks skip it")
    moments, later = seconds_of(early), seconds_of(late)
    repeated = np.flatnonzero(moments != later)
    steps = np.sign(np.diff(clock))
    backwards = steps.sum() < 0
    for reading in np.unique(clock[repeated]):
        rows = repeated[clock[repeated] == reading]
        if len(rows) == 2 and _in_order(clock, rows):
            second = rows[0] if backwards else rows[1]
            moments[second] = later[second]
        elif len(rows) > 1 or clock.max() > reading + HOUR or clock.min() > reading - HOUR:
            # Only a file that ends within the repeated hour may have its readings once.
            return clock, (int(rows[0]), "comes twice on the clock, and the rows do not say which")
    return moments, None


def _in_order(clock: Ints, rows: Ints) -> bool:
    """Whether the rows around a repeated reading are its neighbours in time too."""
    around = clock[max(rows[0] - 1, 0) : rows[1] + 2]
    return bool(np.ptp(around) <= 2 * HOUR)
