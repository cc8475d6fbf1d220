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
SPIKE_SHARE, SPIKE_SPREADS = 0.25, 4

FLAGS = ("zero", "unit", "flat", "spike")
DESCRIPTIONS = {
    "unit": "seem to be in another unit",
    "zero": "dropped to zero",
    "flat": f"have not changed for {FLAT_HOURS} hours",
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

    def before(steps: Ints) -> Floats:
        return raw.at(known_at[:, None], slots[:, None] - steps)

    days, hour = DAYS * grid.per_day, grid.per_hour
    weeks = TRADING_WEEKS if isinstance(grid, TradingGrid) else WEEKS * grid.per_day
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # rows with no past
        usual = before(days)
        size = _median(np.abs(np.hstack([usual, before(days + grid.per_day // 2)])))
        run = before(np.arange(1, FLAT_HOURS + 1) * hour)
        moves = np.abs(usual - before(days + FLAT_HOURS * hour)) > 0
        recent = [(before(np.array([back])).ravel(), before(days + back)) for back in (1, 2, 3)]
        failed = {
            "zero": (values == 0) & (_median(usual) > 0.2 * size),
            "unit": _other_unit(values, before(weeks)),
            "flat": (run == values[:, None]).all(axis=1) & (moves.sum(axis=1) >= 3),
            "spike": _spike(values, usual, recent, size),
        }
    return np.select([failed[flag] & (flag in checks) for flag in FLAGS], FLAGS, "")


def _other_unit(values: Floats, earlier: Floats) -> Mask:
    usual = _median(np.abs(earlier))
    steady = (earlier < usual[:, None] / 5).sum(axis=1) <= np.isfinite(earlier).sum(axis=1) // 4
    steady &= ~(earlier < 0).any(axis=1) & (np.isfinite(earlier).sum(axis=1) >= 2) & (usual > 0)
    return steady & (values > 0) & ((values > OTHER_UNIT * usual) | (values < usual / OTHER_UNIT))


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
    """Of each row's finite values; much quicker than `nanmedian`."""
    ordered, counts = np.sort(values, axis=1), np.isfinite(values).sum(axis=1)
    return ordered[np.arange(len(values)), np.maximum(counts - 1, 0) // 2]
