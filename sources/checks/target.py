"""Data checks on the target. A verdict uses only what was known with the value.

Each check compares a value with the same time on earlier days, and leans towards believing it: a
storm or a new plant must teach, so only what no grid does is flagged.
"""

import warnings

import numpy as np

from ...core.arrays import Floats, Ints, Mask, Times
from ...core.time.grid import Grid
from ...core.time.moments import DAY
from ...core.versions import Versions

DAYS = np.array([1, 2, 3, 4, 5, 6, 7, 14, 21, 28])
WEEKS = 7 * np.arange(1, 13)
FLAT_HOURS = 6
OTHER_UNIT = 30  # times the usual size, or as much smaller
SPIKE_SHARE, SPIKE_SPREADS = 0.25, 4

DESCRIPTIONS = {
    "unit": "seem to be in another unit",
    "zero": "dropped to zero",
    "flat": f"have not changed for {FLAT_HOURS} hours",
    "spike": "jump far from the values before them",
}


def verdicts(raw: Versions, grid: Grid, slots: Ints, known_at: Times, values: Floats) -> np.ndarray:
    """A flag for each value, or "". `raw` holds all versions, flagged or not."""

    def before(steps: Ints) -> Floats:
        return raw.at(known_at[:, None], slots[:, None] - steps)

    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # rows with no past
        if grid.step == DAY:  # prices do jump, and stand still
            return np.where(_other_unit(values, before(np.arange(1, 61, 5))), "unit", "")
        days, hour = DAYS * grid.per_day, grid.per_hour
        usual = before(days)
        size = _median(np.abs(np.hstack([usual, before(days + grid.per_day // 2)])))
        run = before(np.arange(1, FLAT_HOURS + 1) * hour)
        moves = np.abs(usual - before(days + FLAT_HOURS * hour)) > 0
        conditions = [
            (values == 0) & (_median(usual) > 0.2 * size),
            _other_unit(values, before(WEEKS * grid.per_day)),
            (run == values[:, None]).all(axis=1) & (moves.sum(axis=1) >= 3),
            _spike(values, usual, [before(np.append(0, days) + back) for back in (1, 2, 3)], size),
        ]
    return np.select(conditions, ["zero", "unit", "flat", "spike"], "")


def _other_unit(values: Floats, earlier: Floats) -> Mask:
    usual = _median(np.abs(earlier))
    steady = (earlier < usual[:, None] / 5).sum(axis=1) <= np.isfinite(earlier).sum(axis=1) // 4
    steady &= ~(earlier < 0).any(axis=1) & (np.isfinite(earlier).sum(axis=1) >= 2) & (usual > 0)
    return steady & (values > 0) & ((values > OTHER_UNIT * usual) | (values < usual / OTHER_UNIT))


def _spike(values: Floats, usual: Floats, earlier: list[Floats], size: Floats) -> Mask:
    """Far from what each of the last three values suggests, and from yesterday and last week.

    So the return from a spike passes, and so does all but the first value of a level shift.
    """
    far, judged = np.ones(len(values), dtype=bool), np.zeros(len(values), dtype=bool)
    for then in earlier:
        changes = usual - then[:, 1:]
        change = _median(changes)
        # The second largest miss, as the largest may be an earlier spike.
        spread = np.sort(np.nan_to_num(np.abs(changes - change[:, None])), axis=1)[:, -2]
        miss = np.abs(values - then[:, 0] - change)
        far &= ~(miss <= np.maximum(SPIKE_SHARE * size, SPIKE_SPREADS * spread))
        judged |= np.isfinite(miss) & (np.isfinite(changes).sum(axis=1) >= 5)
    from_before = np.abs(values[:, None] - usual[:, [0, 6]])
    seen_before = (from_before <= SPIKE_SHARE / 2 * size[:, None]).any(axis=1)
    return far & judged & ~seen_before


def _median(values: Floats) -> Floats:
    """Of each row's finite values; much quicker than `nanmedian`."""
    ordered, counts = np.sort(values, axis=1), np.isfinite(values).sum(axis=1)
    return ordered[np.arange(len(values)), np.maximum(counts - 1, 0) // 2]
