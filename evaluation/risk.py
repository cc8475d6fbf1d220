"""Value at risk and expected shortfall of a position, and the tests of their record."""

from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc, xlogy

from ..core.arrays import Floats, Ints, Mask
from ..core.history import Transform
from ..core.quantiles import at_levels

TAIL, TAIL_FITTED_FROM = 0.01, 0.05
_SHARES_OF_TAIL = (np.arange(2000) + 0.5) / 2000


def with_tails(quantiles: Floats, levels: Floats, wanted: Floats) -> Floats:
    """Interpolate (row, level) quantiles to `wanted`, with exponential tails beyond 1% and 99%.

    Each tail has the rate that the distance between its 5% and its 1% quantile implies. That is
    heavier than a normal tail, as the moves of prices are.
    """
    edges = np.array([TAIL, TAIL_FITTED_FROM, 1 - TAIL_FITTED_FROM, 1 - TAIL])
    lowest, low, high, highest = at_levels(quantiles, levels, edges).T[:, :, None]
    depth = np.log(TAIL / np.minimum(wanted, 1 - wanted)) / np.log(TAIL_FITTED_FROM / TAIL)
    return np.select(
        [wanted < TAIL, wanted > 1 - TAIL],
        [lowest - depth * (low - lowest), highest + depth * (highest - high)],
        at_levels(quantiles, levels, wanted),
    )


class Exposure(NamedTuple):
    """A position, and the forecasts of its price."""

    size: float
    """Negative if it is short."""
    last_prices: Floats
    """(row,)."""
    quantiles: Floats
    """(row, level), in the price's own unit."""
    levels: Floats
    transform: Transform
    """The scale on which the tails are exponential."""

    def value_at_risk(self, level: float) -> Floats:
        """The loss, (row,), that is not exceeded with the probability `level`."""
        return self._losses(np.array([1 - level]))[:, 0]

    def expected_shortfall(self, level: float) -> Floats:
        """The mean loss, (row,), in the cases in which the value at risk is exceeded."""
        return self._losses((1 - level) * _SHARES_OF_TAIL).mean(axis=1)

    def _losses(self, chances: Floats) -> Floats:
        """The (row, chance) losses that are exceeded with these chances."""
        wanted = chances if self.size > 0 else 1 - chances
        prices = with_tails(self.transform.forward(self.quantiles), self.levels, wanted)
        return self.size * (self.last_prices[:, None] - self.transform.back(prices))


def kupiec(breaches: Mask, level: float) -> float:
    """The p-value of Kupiec's test (1995) that breaches come with the chance 1 - `level`."""
    count, total = int(breaches.sum()), len(breaches)
    stated = xlogy(count, 1 - level) + xlogy(total - count, level)
    return _likelihood_ratio_test(_best_log_likelihood(breaches) - stated)


def christoffersen(breaches: Mask) -> float:
    """The p-value of Christoffersen's test (1998) that one breach makes the next no likelier."""
    before, after = breaches[:-1], breaches[1:]
    apart = _best_log_likelihood(after[before]) + _best_log_likelihood(after[~before])
    return _likelihood_ratio_test(apart - _best_log_likelihood(after))


def p_values_of_breaches(
    breaches: Mask, slots: Ints, days_held: int, level: float
) -> tuple[float, float]:
    """Kupiec's and Christoffersen's p-values for losses over `days_held`, which end in `slots`.

    Such spans overlap, so their breaches come in runs even if the forecasts are right. Each test is
    therefore made on every set of spans that do not overlap, and its least p-value is multiplied
    by the number of sets (Diebold, Gunther and Tay, 1998).
    """
    sets = [breaches[slots % days_held == first] for first in np.unique(slots % days_held)]
    p_values = np.array([(kupiec(one, level), christoffersen(one)) for one in sets])
    of_kupiec, of_christoffersen = np.minimum(len(sets) * p_values.min(axis=0), 1).tolist()
    return of_kupiec, of_christoffersen


def _best_log_likelihood(breaches: Mask) -> float:
    count, total = int(breaches.sum()), len(breaches)
    share = count / max(total, 1)
    return float(xlogy(count, share) + xlogy(total - count, 1 - share))


def _likelihood_ratio_test(gain: float) -> float:
    return float(chdtrc(1, max(2 * gain, 0)))
