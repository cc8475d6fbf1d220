"""Finds a load that has suddenly changed its level, or the timing of its daily shape.

Such a change may be true, so its values are not flagged, and the experts follow them. But it may as
well be a wrong factor or a wrong clock, so the forecasts of the next week are not called `ok`.

Each gate compares its last week of outcomes with the four weeks before, as it knew them. Arrays
are (gate, day, hour) or (gate, hour), and run back in time from the gate's newest outcome.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats, Ints, Mask, Times
from ...core.history import History

RECENT_DAYS, REFERENCE_DAYS = 7, 28
FEWEST_REFERENCE_DAYS = 14
FEWEST_HOURS = 20
"""A day with fewer outcomes has no shape, and does not count as a reference day."""

JUMP_FACTOR = 2.5
"""A jump is so many times the size of the jumps that the load made in the reference days."""
LEAST_JUMP = 0.15
"""It is also at least this share of the load's usual daily peak."""
JUMP_HOURS = (1, 2, 6, 48)
"""A jump across a gap is compared with the moves over the first of these spans that covers it."""

ALIKE = 0.8
"""Two days have the same shape if the correlation of their ramps is above this."""
BETTER_FIT = 2.5
"""Moving a shifted day back in time shrinks its misfit, 1 - correlation, by this factor or more."""
SHIFTS = np.array([hours for hours in range(-11, 13) if abs(hours) >= 3])
"""By how many hours a shape may be late. Weekends and clock changes move it by one or two."""


class Jump(NamedTuple):
    """The load went from `before` to `after`, which is the outcome of `slot`, and stayed there."""

    slot: int
    before: float
    after: float


class TimeShift(NamedTuple):
    """A day had a usual shape, but `hours_late`. Its `peak` is the outcome of `slot`."""

    slot: int
    peak: float
    hours_late: int


def sudden_changes(
    history: History, gates: Times, is_trusted: Callable[[Ints], Mask]
) -> dict[int, Jump | TimeShift]:
    """Return the earliest sudden change in the last week, for each gate that knows of one.

    `is_trusted` marks the slots that the user vouches for. No change is found in those.
    """
    frame = history.frame
    newest = history.newest(gates)
    gates, newest = gates[newest >= 0], newest[newest >= 0]
    if not len(gates):
        return {}
    # One outcome in each hour is read. Days go by the local clock, as the load does.
    last_day = newest[:, None] - np.arange(24) * frame.grid.per_hour
    distinct, place = np.unique(last_day, return_inverse=True)
    earlier = frame.days_before(distinct[:, None], np.arange(RECENT_DAYS + REFERENCE_DAYS))
    slots = earlier[place.reshape(last_day.shape)].transpose(0, 2, 1)
    loads = frame.transform.back(history.values(gates[:, None, None], slots))

    enough = _is_whole(loads[:, RECENT_DAYS:]).sum(axis=1) >= FEWEST_REFERENCE_DAYS
    if not enough.any():
        return {}
    gates, slots, loads = gates[enough], slots[enough, :RECENT_DAYS], loads[enough]
    judged = ~is_trusted(slots.ravel()).reshape(slots.shape)
    jumps, is_jump = _jumps(loads, slots, judged)
    # A jump spoils the shape of its own day. A shift on another day says more about the cause.
    found = jumps | _time_shifts(loads, slots, judged & ~is_jump)
    return {int(gates[place]): change for place, change in found.items()}


def _jumps(loads: Floats, slots: Ints, judged: Mask) -> tuple[dict[int, Jump], Mask]:
    """Find jumps in the *departure*, which is the load less its median at that time of day.

    Weather moves the departure over many hours. Weekends and holidays move it faster, but the
    reference days have such moves too. Returns each gate's earliest jump, and marks all of them.
    """
    count, recent = len(loads), RECENT_DAYS * 24
    usual = _median(loads[:, RECENT_DAYS:])
    departures = (loads - usual[:, None]).reshape(count, -1)
    least = LEAST_JUMP * np.fmax.reduce(np.abs(usual), axis=1)

    # Each hour is compared with the last one before it that has an outcome.
    hours = np.arange(recent + JUMP_HOURS[-1] + 1)
    known = np.where(np.isfinite(departures[:, hours]), hours, hours[-1])
    last_known = np.minimum.accumulate(known[:, ::-1], axis=1)[:, ::-1]
    earlier = last_known[:, 1 : recent + 1]
    jumps = departures[:, :recent] - np.take_along_axis(departures, earlier, axis=1)

    limits = np.full(jumps.shape, np.inf)
    for span in reversed(JUMP_HOURS):
        limit = np.maximum(JUMP_FACTOR * _large_move(departures[:, recent:], span), least)
        limits = np.where(earlier - hours[:recent] <= span, limit[:, None], limits)

    found, loads, slots = {}, loads.reshape(count, -1), slots.reshape(count, -1)
    is_jump = (np.abs(jumps) > limits) & judged.reshape(count, -1)
    for gate, hour in np.argwhere(is_jump).tolist():
        before = earlier[gate, hour]
        is_jump[gate, hour] = _has_lasted(departures[gate], hour, before)
        if is_jump[gate, hour]:
            found[gate] = Jump(int(slots[gate, hour]), loads[gate, before], loads[gate, hour])
    return found, is_jump.reshape(judged.shape)


def _large_move(departures: Floats, hours: int) -> Floats:
    """The largest move within so many hours, (gate,), on the day that had the third largest.

    The two days above it may be the start and the end of an earlier fault.
    """
    moves = np.nan_to_num(np.abs(departures - np.roll(departures, -hours, axis=1)))
    moves[:, -hours:] = 0
    return np.sort(moves.reshape(len(moves), -1, 24).max(axis=2), axis=1)[:, -3]


def _has_lasted(departures: Floats, after: int, before: int) -> bool:
    """Whether most of the day since a jump lies over half of the jump from the day before it.

    So neither the start nor the end of a short outage counts, once it is over.
    """
    since, until = departures[max(after - 23, 0) : after + 1], departures[before : before + 24]
    distance = _median(np.abs(since - _median(until[None]))[None])[0]
    return distance > abs(departures[after] - departures[before]) / 2


def _time_shifts(loads: Floats, slots: Ints, judged: Mask) -> dict[int, TimeShift]:
    """Find days that are like no reference day, and yet like some that are moved by hours."""
    shapes = _shapes(loads)
    likeness = shapes @ shapes[:, RECENT_DAYS:].transpose(0, 2, 1)  # (gate, day, reference day)
    unmoved = likeness[:, :RECENT_DAYS].max(axis=2)
    # A load has a daily rhythm if three in four reference days are like another one.
    has_twin = (likeness[:, RECENT_DAYS:] > ALIKE).sum(axis=2) >= 2  # each is like itself
    has_rhythm = has_twin.sum(axis=1) >= 0.75 * _is_whole(loads[:, RECENT_DAYS:]).sum(axis=1)
    is_odd = (unmoved < ALIKE) & has_rhythm[:, None]
    is_odd &= _is_whole(loads[:, :RECENT_DAYS]) & judged.all(axis=2)

    found = {}
    for gate, day in np.argwhere(is_odd).tolist():
        moved_back = shapes[gate, day][(np.arange(24) - SHIFTS[:, None]) % 24]
        moved = moved_back @ shapes[gate, RECENT_DAYS:].T  # (shift, reference day)
        third_best = np.sort(moved, axis=1)[:, -3]  # one or two days may match by chance
        shift, fit = third_best.argmax(), third_best.max()
        # If the last reference day had the new timing already, that is no longer sudden.
        is_new = moved[shift, 0] >= likeness[gate, day, 0]
        if is_new and fit > ALIKE and 1 - unmoved[gate, day] > BETTER_FIT * (1 - fit):
            peak, late = np.nanargmax(loads[gate, day]), int(SHIFTS[shift])
            found[gate] = TimeShift(int(slots[gate, day, peak]), loads[gate, day, peak], late)
    return found


def _shapes(loads: Floats) -> Floats:
    """Each day's ramps over two hours, scaled so that the product of two days is their correlation.

    Ramps follow people's clocks, whereas the hour of the peak also follows the weather. The day is
    taken as a circle, so its ramps have the mean 0.
    """
    ramps = np.nan_to_num(loads - np.roll(loads, -2, axis=2))
    lengths = np.linalg.norm(ramps, axis=2, keepdims=True)
    return ramps / np.where(lengths > 0, lengths, 1)


def _is_whole(loads: Floats) -> Mask:
    return np.isfinite(loads).sum(axis=2) >= FEWEST_HOURS


def _median(values: Floats) -> Floats:
    """The lower median along axis 1 of what is known, or NaN. `np.nanmedian` is slow, and warns."""
    middle = (np.isfinite(values).sum(axis=1, keepdims=True) - 1).clip(0) // 2
    return np.take_along_axis(np.sort(values, axis=1), middle, axis=1)[:, 0]
