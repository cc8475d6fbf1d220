"""Data checks on the target. A verdict uses only what was known with the value.

Each check compares a value with the same time on earlier days, and accepts it when in doubt: the
experts must learn from a storm or a new plant, so only what no power grid does is flagged.
"""

import warnings

import numpy as np

from ...core.arrays import Floats, Ints, Mask, Times
from ...core.time.grid import Grid, TradingGrid
from ...core.versions import Versions

DAYS = np.array([1, 2, 3, 4, 5, 6, 7, 14, 21, 28])
WEEKS = 7 * np.arange(1, 13)
TRADING_WEEKS = np.arange(1, 61, 5)  # one trading day in each of the last 12 weeks
FLAT_HOURS = 6
OTHER_UNIT = 30  # times the usual size, or as much smaller
SURELY_OTHER_UNIT = 300  # a smaller factor that lasts is a site that has closed or opened
SPIKE_SHARE, SPIKE_SPREADS = 0.25, 4
DOUBTED_DAYS = 5
"""For so long a sudden new level is flagged. After that it is believed."""
DAYS_BEFORE_DOUBT = np.arange(DOUBTED_DAYS + 1, DOUBTED_DAYS + 15)
LEVEL_FACTOR, JUMP_FACTOR = 2, 3  # from the usual value, and from the value two hours earlier
SHARP_FACTOR = 1.6  # a load that often moves so much in two hours is not judged by its jumps
CLOSER_LOOK_DAYS = DOUBTED_DAYS + 21
NEAR_ZERO = 0.15  # of the day's peak
AT_ONCE = 2000  # suspect values that get a closer look together, which bounds the memory

FLAGS = ("zero", "unit", "flat", "spike", "level")
DESCRIPTIONS = {
    "unit": "seem to be in another unit",
    "zero": "dropped to zero",
    "flat": f"have not changed for {FLAT_HOURS} hours",
    "level": "jumped to under half or over twice the usual level",
    "spike": "jump far from the values before them",
}


def flag_values(
    raw: Versions,
    grid: Grid,
    slots: Ints,
    known_at: Times,
    values: Floats,
    checks: tuple[str, ...],
) -> np.ndarray:
    """Return the flag of each value, or "" if it passes all of `checks`.

    `slots`, `known_at` and `values` are (value,). `raw` holds all versions of the target, flagged
    or not. A value that fails several checks gets the first of their flags in `FLAGS`.
    """

    def before(steps: Ints, rows: Ints | slice = slice(None)) -> Floats:
        return raw.at(known_at[rows, None], slots[rows, None] - steps)

    days, hour, is_price = DAYS * grid.per_day, grid.per_hour, isinstance(grid, TradingGrid)
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # rows with no past
        usual = before(days)
        size = _median(np.abs(np.hstack([usual, before(days + grid.per_day // 2)])))
        run = before(np.arange(1, FLAT_HOURS + 1) * hour)
        moves = np.abs(usual - before(days + FLAT_HOURS * hour)) > 0
        recent = [(before(np.array([back])).ravel(), before(days + back)) for back in (1, 2, 3)]
        weekly = before(TRADING_WEEKS if is_price else WEEKS * grid.per_day)
        old_level = _median(before(DAYS_BEFORE_DOUBT * grid.per_day))
        failed = {
            "zero": (values == 0) & (_median(usual) > 0.2 * size),
            "unit": _other_unit(values, weekly),
            # Zeros have their own check, which believes them sooner.
            "flat": (run == values[:, None]).all(axis=1) & (moves.sum(axis=1) >= 3) & (values != 0),
            "level": (old_level > 0) & _differ(values, old_level, LEVEL_FACTOR) & (values != 0),
            "spike": _spike(values, usual, recent, size),
        }
        if not is_price:
            failed["unit"] &= ~_lasting_shift(values, usual[:, :DOUBTED_DAYS], _median(weekly))
            suspects = np.flatnonzero(np.any(list(failed.values()), axis=0))
            for rows in np.split(suspects, range(AT_ONCE, len(suspects), AT_ONCE)):
                hours = before(np.arange(CLOSER_LOOK_DAYS * 24) * hour, rows)
                hours[:, 0] = values[rows]
                confirmed = _closer_look(hours, _median(usual[rows]), old_level[rows])
                for flag, stands in confirmed.items():
                    failed[flag][rows] &= stands
    return np.select([failed[flag] & (flag in checks) for flag in FLAGS], FLAGS, "")


def _differ(values: Floats, usual: Floats, factor: float) -> Mask:
    return (values > factor * usual) | (values < usual / factor)


def _other_unit(values: Floats, earlier: Floats) -> Mask:
    usual = _median(np.abs(earlier))
    steady = (earlier < usual[:, None] / 5).sum(axis=1) <= np.isfinite(earlier).sum(axis=1) // 4
    steady &= ~(earlier < 0).any(axis=1) & (np.isfinite(earlier).sum(axis=1) >= 2) & (usual > 0)
    return steady & (values > 0) & _differ(values, usual, OTHER_UNIT)


def _lasting_shift(values: Floats, last_days: Floats, usual: Floats) -> Mask:
    """The last days were all far from the usual too, by a factor that is too small for a unit."""
    lasted = _differ(last_days, usual[:, None], JUMP_FACTOR).all(axis=1)
    return lasted & ~_differ(values, usual, SURELY_OTHER_UNIT)


def _closer_look(hours: Floats, usual: Floats, old_level: Floats) -> dict[str, Mask]:
    """Say which flags stand, given every hour of the last weeks.

    `hours` is (value, hour): the suspect value itself, and then back in time. A load that often
    comes near zero, as under rooftop solar, does not vary in proportion to itself. So it is
    measured against its daily peak, and not against its usual value at that time of day.
    """
    values, days = hours[:, 0], hours.reshape(len(hours), CLOSER_LOOK_DAYS, 24)
    peaks = np.fmax.reduce(np.abs(days), axis=2)
    small = (days < NEAR_ZERO * peaks[:, :, None]) & (days != 0)  # an outage reads exactly 0
    is_low, known_days = small.sum(axis=2) >= 2, np.isfinite(peaks).sum(axis=1)
    # A fault makes two such days: the one on which it begins, and the one on which it ends.
    proportional = is_low.sum(axis=1) < np.where(known_days > 7, 3, 2)
    was_proportional = is_low[:, DOUBTED_DAYS:].sum(axis=1) < 3
    peak = _median(peaks[:, 1:])
    lowest = np.fmin.reduce(hours[:, 1:], axis=1)
    highest = _median(np.fmax.reduce(days[:, 1:], axis=2))
    swing = highest - _median(np.fmin.reduce(days[:, 1:], axis=2))
    old_peak = _median(peaks[:, DOUBTED_DAYS:])
    return {
        "zero": proportional
        | ((usual > peak / 2) & ~(days[:, DOUBTED_DAYS:] == 0).any(axis=(1, 2))),
        "unit": proportional | _differ(peaks[:, 0], old_peak, 10),
        "level": was_proportional & _began_with_a_jump(hours, fell=values < old_level),
        "spike": proportional | (values < lowest - swing / 2) | (values > highest + swing),
    }


def _began_with_a_jump(hours: Floats, fell: Mask) -> Mask:
    """Whether the load jumped that way within `DOUBTED_DAYS`, has stayed, and rarely moves so.

    A storm takes the load down over many hours, and a factory drops every weekend.
    """
    doubted, days = DOUBTED_DAYS * 24 - 1, hours.reshape(len(hours), CLOSER_LOOK_DAYS, 24)
    steady = _without_lone_values(hours)
    usual = np.tile(_median(days[:, DOUBTED_DAYS + 1 :]), DOUBTED_DAYS)[:, :doubted]
    falls = _falls(steady, fell)[:, :doubted]
    # The end of an earlier fault is a jump too, but one that lands at the usual level.
    landed_off = ~(_as_fall(steady[:, :doubted] / usual, fell) > 1 / SHARP_FACTOR)
    jumped, returned = (falls < 1 / JUMP_FACTOR) & landed_off, falls > LEVEL_FACTOR
    still_there = (jumped & ~np.logical_or.accumulate(returned, axis=1)).any(axis=1)
    # One earlier fault is allowed. It shows in two comparisons, as they span two hours.
    return still_there & ((_falls(hours, fell)[:, doubted:] < 1 / SHARP_FACTOR).sum(axis=1) <= 2)


def _falls(hours: Floats, fell: Mask) -> Floats:
    """Each value over that of two hours before or, across a gap, over the last one before it."""
    later, earlier = hours[:, :-2], _nearest_to_the_right(hours)[:, 2:]
    return _as_fall(np.where((earlier != 0) & (later != 0), later / earlier, np.nan), fell)


def _as_fall(ratios: Floats, fell: Mask) -> Floats:
    """Where the suspect value is too high, a rise is judged as the fall that undoes it."""
    return np.where(fell[:, None], ratios, 1 / ratios)


def _without_lone_values(hours: Floats) -> Floats:
    """With NaN for each value that lies far above both of its neighbours, or far below both."""
    earlier = _nearest_to_the_right(hours)[:, 2:]
    later = _nearest_to_the_right(hours[:, ::-1])[:, ::-1][:, :-2]
    low, high, inner = np.minimum(earlier, later), np.maximum(earlier, later), hours[:, 1:-1]
    is_lone = (low > 0) & ((inner > SHARP_FACTOR * high) | (inner < low / SHARP_FACTOR))
    return np.where(np.pad(is_lone, [(0, 0), (1, 1)]), np.nan, hours)


def _nearest_to_the_right(values: Floats) -> Floats:
    """With each NaN replaced by the next finite value in its row, if there is one."""
    columns = np.where(np.isfinite(values), np.arange(values.shape[1]), values.shape[1] - 1)
    return np.take_along_axis(values, np.minimum.accumulate(columns[:, ::-1], axis=1)[:, ::-1], 1)


def _spike(
    values: Floats, usual: Floats, recent: list[tuple[Floats, Floats]], size: Floats
) -> Mask:
    """Far from what each of the last three values suggests, and from yesterday and last week.

    So the return from a spike passes, and so does all but the first value of a level shift.
    """
    far, judged = np.ones(len(values), dtype=bool), np.zeros(len(values), dtype=bool)
    for previous, usual_previous in recent:
        changes = usual - usual_previous
        change = _median(changes)
        # The second largest miss, as the largest may be an earlier spike.
        spread = np.sort(np.nan_to_num(np.abs(changes - change[:, None])), axis=1)[:, -2]
        miss = np.abs(values - previous - change)
        far &= ~(miss <= np.maximum(SPIKE_SHARE * size, SPIKE_SPREADS * spread))
        judged |= np.isfinite(miss) & (np.isfinite(changes).sum(axis=1) >= 5)
    from_before = np.abs(values[:, None] - usual[:, np.isin(DAYS, [1, 7])])
    seen_before = (from_before <= SPIKE_SHARE / 2 * size[:, None]).any(axis=1)
    return far & judged & ~seen_before


def _median(values: Floats) -> Floats:
    """Of the finite values along the second axis; much quicker than `nanmedian`."""
    ordered, counts = np.sort(values, axis=1), np.isfinite(values).sum(axis=1, keepdims=True)
    return np.take_along_axis(ordered, np.maximum(counts - 1, 0) // 2, axis=1)[:, 0]
