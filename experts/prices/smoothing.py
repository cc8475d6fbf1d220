"""The expert `smoothing`."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from ...core.arrays import Floats
from ...core.history import History
from ..base import Expert
from .base import FittedPrice, Sample, least_squares, ma_errors


@dataclass(frozen=True)
class FittedSmoothing(FittedPrice):
    """The smoothing `rate` α, and the standard deviation `spread` σ of the errors, in moves."""

    rate: float
    spread: float

    def ahead(self, prices: Floats, days: int, levels: Floats, rng: np.random.Generator) -> Floats:
        """Normal quantiles (day, level) at the smoothed price, with variance σ²(1 + (day-1)α²)."""
        mean = (self.rate - 1) * ma_errors(np.diff(prices), self.rate - 1)[-1]
        spreads = self.spread * np.sqrt(1 + np.arange(days) * self.rate**2)
        return mean + np.outer(spreads, ndtri(levels))


class Smoothing(Expert):
    """Simple exponential smoothing with additive normal errors, or ETS(A,N,N).

    smoothed[t] = α * price[t] + (1 - α) * smoothed[t-1]
    """

    fitted = FittedSmoothing

    def fit(self, history: History, at: int) -> FittedSmoothing:
        """Choose α between 0 and 1 for the least squared one-day error."""
        sample = Sample.known_at(history, at)
        rate = least_squares(lambda rate: ma_errors(sample.moves, rate - 1), 0, 1)
        spread = float(np.sqrt(np.mean(ma_errors(sample.moves, rate - 1) ** 2)))
        return FittedSmoothing(sample.scale, sample.last, history.seed, rate, spread)
