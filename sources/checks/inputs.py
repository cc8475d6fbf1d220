"""Data checks on an input or its forecast, and the mean of the stations that pass them.

The versions are gone through in the order in which they became known. Each is compared with earlier
intervals as they were known then, and with the other stations' values for its own interval. So a
verdict is the same in a run and in a backfill, also for an input that is known ahead.

A value is compared with the *sound* past: the values of the last 28 days that were not flagged.
When a change has lasted that long there is no sound past left, and the new values are accepted.
The limits on temperatures are wide enough for degrees Celsius and Fahrenheit alike.
The checks themselves are in `input_values`, `input_frozen` and `input_cycles`.
"""

import math
from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats, Ints, Mask, Times
from ...core.compiled import compiled, inner
from ...core.stations import StationTable
from ...core.time.grid import Grid
from .input_cycles import check_cycles, measure_cycles
from .input_frozen import check_runs
from .input_terms import (
    CLOUD,
    DAYS,
    DEW_POINT,
    HOURS,
    HUMIDITY,
    ROLES,
    TEMPERATURE,
    USUAL_DAYS,
    is_sound,
)
from .input_values import check_against_observed, check_values


class Observed(NamedTuple):
    """What a forecast is checked against: the input's sound values, each as first known."""

    slots: Ints
    known_at: Times
    values: Floats


def judge(
    table: StationTable,
    means: Floats,
    is_new: Mask,
    trusted: Mask,
    observed: Observed,
    role: str | None,
    grid: Grid,
) -> tuple[np.ndarray, Floats]:
    """Return the flags (row, station) and the means (row,) of a table's rows.

    Only the rows that `is_new` marks change. Their `means` come in as the plain mean, which stays
    if all stations are sound or none is. Rows that are `trusted`, or flagged already, are not
    checked. `observed` is empty unless the table holds forecasts.
    """
    slots, known_at = grid.slot(table.keys["start"].to_numpy()), table.keys["known_at"].to_numpy()
    order = np.lexsort((table.keys["version"], table.keys["dated_at"], slots, known_at))
    first = int(slots.min()) - DAYS * grid.per_day - HOURS * grid.per_hour
    seen, seen_at = np.full((2, int(slots.max()) - first + 1), np.nan)
    inside = (observed.slots >= first) & (observed.slots <= slots.max())
    seen[observed.slots[inside] - first] = observed.values[inside]
    seen_at[observed.slots[inside] - first] = observed.known_at[inside]

    def in_order(array: np.ndarray, blank: float, kind: type) -> np.ndarray:
        """With a blank row at the end, which the row number -1 then finds."""
        last = np.full((1, *array.shape[1:]), blank)
        return np.ascontiguousarray(np.concatenate([array[order], last]), kind)

    flags, means = in_order(table.flags, 0, np.int8), in_order(means, np.nan, float)
    _scan(
        slots[order] - first,
        known_at[order],
        table.keys["dated_at"].to_numpy()[order],
        is_new[order],
        (is_new & ~trusted & ~table.flags.any(axis=1))[order],
        in_order(table.values, np.nan, float),
        flags,
        means,
        seen,
        seen_at,
        ROLES[role if grid.per_hour else None],
        grid.per_hour,
        grid.per_day,
        grid.slot(np.array([0]))[0] - first,
    )
    back = np.argsort(order)
    return flags[back], means[back]


@compiled
def _scan(
    slots: Ints,
    known_at: Times,
    dated_at: Times,
    is_new: Mask,
    to_check: Mask,
    values: Floats,
    flags: np.ndarray,
    means: Floats,
    observed: Floats,
    observed_at: Floats,
    role: tuple[int, float, float],
    per_hour: int,
    per_day: int,
    epoch: int,
) -> None:
    """Fill in `flags` and `means` for the new rows. `epoch` is a slot at a fixed time of day."""
    rows, stations = values.shape
    in_force = np.full(len(observed), -1)  # for each slot, the row of its newest version so far
    hours, days = np.full(HOURS, -1), np.full(DAYS + 1, -1)  # the rows so many hours or days ago
    lowest, highest = np.full(rows, np.nan), np.full(rows, np.nan)  # of each row's sound values
    usual = np.full(stations, np.nan)
    has_cycle = role[0] in (TEMPERATURE, HUMIDITY)
    # The last column is for all stations together.
    cycles = np.full((rows if has_cycle else 1, stations + 1), complex(np.nan))
    shifted = np.full((rows if has_cycle else 1, stations + 1), False)

    for row in range(len(slots)):
        slot = slots[row]
        hours[0] = days[0] = row
        for back in range(1, HOURS if per_hour else 0):
            hours[back] = in_force[slot - back * per_hour]
        for back in range(1, DAYS + 1):
            days[back] = in_force[slot - back * per_day]

        if to_check[row]:
            low, high = math.inf, -math.inf
            for back in range(1, DAYS * per_day + 1, 5 * per_hour or 1):
                earlier = in_force[slot - back]
                if not math.isnan(lowest[earlier]):
                    low, high = min(low, lowest[earlier]), max(high, highest[earlier])
            for station in range(stations):
                usual[station] = _usual(values, flags, days, station)
            check_values(values, flags, hours, days, usual, low, high, role)
            check_runs(values, flags, hours, usual, role[0])
            for back in range(1, USUAL_DAYS + 3 if role[0] in (TEMPERATURE, DEW_POINT) else 0):
                then = slot - back * per_day
                if observed_at[then] <= known_at[row] and days[back] >= 0:
                    check_against_observed(values, flags, hours, days[back], observed[then])
                    break
        if has_cycle:
            angle = 2 * math.pi * ((slot - epoch) % per_day) / per_day
            measure_cycles(values, flags, hours, angle, cycles)
            check_cycles(values, flags, hours, days, cycles, shifted, to_check[row])

        sound = 0
        for station in range(stations):
            if is_sound(values, flags, row, station):
                value, sound = values[row, station], sound + 1
                lowest[row] = min(value, lowest[row]) if sound > 1 else value
                highest[row] = max(value, highest[row]) if sound > 1 else value
        if is_new[row] and 0 < sound < stations:
            means[row] = _bridged(values, flags, days, means)
            if role[0] >= HUMIDITY:  # these have hard limits
                means[row] = max(means[row], min(lowest[row], 0.0))
            if role[0] in (HUMIDITY, CLOUD):
                means[row] = min(means[row], max(highest[row], 100.0))
        if in_force[slot] < 0 or dated_at[row] >= dated_at[in_force[slot]]:
            in_force[slot] = row


@inner
def _usual(values: Floats, flags: np.ndarray, days: Ints, station: int) -> float:
    """The mean of a station's last seven sound values at this time of day. NaN without any."""
    total, count = 0.0, 0
    for back in range(1, DAYS + 1):
        if flags[days[back], station] == 0 and not math.isnan(values[days[back], station]):
            total, count = total + values[days[back], station], count + 1
            if count == USUAL_DAYS:
                break
    return total / count


@inner
def _bridged(values: Floats, flags: np.ndarray, days: Ints, means: Floats) -> float:
    """Estimate the mean of all stations from the sound ones.

    Each sound station gives its value plus its usual distance from the mean at this time of day.
    """
    row, estimates, estimated, plain, sound = days[0], 0.0, 0, 0.0, 0
    for station in range(values.shape[1]):
        if not is_sound(values, flags, row, station):
            continue
        plain, sound, distance, count = plain + values[row, station], sound + 1, 0.0, 0
        for back in range(1, DAYS + 1):
            gap = means[days[back]] - values[days[back], station]
            if count < USUAL_DAYS and flags[days[back], station] == 0 and not math.isnan(gap):
                distance, count = distance + gap, count + 1
        if count:
            estimates += values[row, station] + distance / count
            estimated += 1
    return estimates / estimated if estimated else plain / sound
