"""From a table's time columns to moments. What could mean two moments is refused, not guessed."""

import numpy as np
import pandas as pd

from ....core.arrays import Floats, Ints, Times
from ....core.time.moments import DAY, HOUR, format_duration, seconds_of, wall_clock
from .clock_changes import LocalClock
from .dates import NONE, Order
from .periods import Numbered, elapsed_ends
from .written import Written


def read_stamps(
    table: Written, order: Order, zone: str | int, ends: bool, values: Floats, groups: Ints
) -> Times:
    """Moments, NONE for a filler. A table that names its intervals gives their starts."""
    cells, spelled, column = table.cells, table.spelled, table.columns.date[0]
    days, offsets = spelled.days[order], spelled.offsets
    seconds, marks = spelled.seconds, spelled.marks
    if isinstance(zone, int):
        offsets, zone = np.where(offsets == NONE, zone, offsets), "UTC"
    local = offsets == NONE
    moments = np.where(local, NONE, days * DAY + seconds - offsets)
    if table.step:
        periods, numbers = Numbered(seconds, marks, table.step), str(table.columns.clock)
        # Where offsets are stated, every day has 24 hours on the clock.
        clock, present = zone if local.all() else "UTC", np.isfinite(values)
        elapsed, periods = elapsed_ends(cells, numbers, days, periods, present, clock)
        if local.all():
            moments, (seconds, marks, *_) = elapsed, periods
        moments[(seconds > DAY) & ~local] = NONE
        local = local & (seconds != NONE)
    readings = np.where(local, days * DAY + seconds, NONE)
    step = table.step
    if ends and not table.names_intervals:
        step = min(usual_step(readings[local]) or HOUR, HOUR)
    found = LocalClock(cells, column, zone, readings, marks, values, groups, step).moments()
    moments = np.where(local, found, moments)
    return np.where(moments == NONE, NONE, moments - table.step)


def read_arrivals(table: Written, order: Order, zone: str | int) -> Times:
    """When each row became known. In a repeated hour that is the later moment, to be safe."""
    spelled = table.spelled
    readings = spelled.days[order] * DAY + spelled.seconds
    if isinstance(zone, int):
        return readings - np.where(spelled.offsets == NONE, zone, spelled.offsets)
    local = pd.DatetimeIndex(readings.astype("datetime64[s]"))
    later = local.tz_localize(zone, np.zeros(len(local), bool), nonexistent="shift_forward")
    return np.where(spelled.offsets == NONE, seconds_of(later), readings - spelled.offsets)


def usual_step(stamps: Times, least: int = 1) -> int:
    """The commonest distance between times, if it comes at `least` so often; else 0."""
    steps = np.diff(np.sort(stamps))
    steps, counts = np.unique(steps[steps > 0], return_counts=True)
    return int(steps[counts.argmax()]) if counts.max(initial=0) >= least else 0


def describe_zone(zone: str | int) -> str:
    if isinstance(zone, str):
        return zone
    return "UTC" + f"{'+-'[zone < 0]}{format_duration(abs(zone))}" * bool(zone)


def same_clock(zone: str | int, other: str, moments: Times) -> bool:
    some = moments[:: len(moments) // 50 + 1]
    mine = some + zone if isinstance(zone, int) else wall_clock(some, zone)
    return np.array_equal(mine, wall_clock(some, other))
