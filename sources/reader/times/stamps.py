"""From a table's time columns to moments. What could mean two moments is refused, not guessed."""

import numpy as np
import pandas as pd

from ....core.arrays import Floats, Ints, Times
from ....core.time.moments import DAY, HOUR, format_duration, seconds_of, wall_clock
from .clock_changes import LocalClock
from .dates import NONE, Order
from .periods import Periods, elapsed_ends
from .table_times import TableTimes


def read_stamps(
    table: TableTimes, order: Order, zone: str | int, ends: bool, values: Floats, groups: Ints
) -> Times:
    """Return each row's time in UTC seconds, or NONE for an hour that does not exist.

    `zone` is a name or a fixed offset in seconds. Ranges and numbered periods give their starts.
    `values` and `groups` are (row,), and help to decide the rows at a clock change.
    """
    cells, parsed, column = table.cells, table.parsed, table.columns.date[0]
    days, offsets = parsed.days[order], parsed.offsets
    seconds, marks = parsed.seconds, parsed.marks
    if isinstance(zone, int):
        offsets, zone = np.where(offsets == NONE, zone, offsets), "UTC"
    local = offsets == NONE
    moments = np.where(local, NONE, days * DAY + seconds - offsets)
    if table.step:
        periods, numbers = Periods(seconds, marks, table.step), str(table.columns.clock)
        # Where offsets are stated, every day has 24 hours on the clock.
        clock, present = zone if local.all() else "UTC", np.isfinite(values)
        elapsed, periods = elapsed_ends(cells, numbers, days, periods, present, clock)
        if local.all():
            moments, (seconds, marks, *_) = elapsed, periods
        moments[(seconds > DAY) & ~local] = NONE
        local = local & (seconds != NONE)
    wall_times = np.where(local, days * DAY + seconds, NONE)
    step = table.step
    if ends and not table.names_intervals:
        step = min(usual_step(wall_times[local]) or HOUR, HOUR)
    found = LocalClock(cells, column, zone, wall_times, marks, values, groups, step).moments()
    moments = np.where(local, found, moments)
    return np.where(moments == NONE, NONE, moments - table.step)


def read_arrivals(table: TableTimes, order: Order, zone: str | int) -> Times:
    """Return when each row became known, in UTC seconds; in a repeated hour, the later moment."""
    parsed = table.parsed
    wall_times = parsed.days[order] * DAY + parsed.seconds
    if isinstance(zone, int):
        return wall_times - np.where(parsed.offsets == NONE, zone, parsed.offsets)
    local = pd.DatetimeIndex(wall_times.astype("datetime64[s]"))
    later = local.tz_localize(zone, np.zeros(len(local), bool), nonexistent="shift_forward")
    return np.where(parsed.offsets == NONE, seconds_of(later), wall_times - parsed.offsets)


def usual_step(stamps: Times, least: int = 1) -> int:
    """Return the commonest step between times in seconds, or 0 if it occurs under `least` times."""
    steps = np.diff(np.sort(stamps))
    steps, counts = np.unique(steps[steps > 0], return_counts=True)
    return int(steps[counts.argmax()]) if counts.max(initial=0) >= least else 0


def describe_zone(zone: str | int) -> str:
    """Name a time zone, or a fixed offset in seconds, for a message."""
    if isinstance(zone, str):
        return zone
    return "UTC" + f"{'+-'[zone < 0]}{format_duration(abs(zone))}" * bool(zone)


def same_clock(zone: str | int, other: str, moments: Times) -> bool:
    """Whether two zones show the same time at a sample of `moments`."""
    some = moments[:: len(moments) // 50 + 1]
    mine = some + zone if isinstance(zone, int) else wall_clock(some, zone)
    return np.array_equal(mine, wall_clock(some, other))
