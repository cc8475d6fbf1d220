"""Simple exponential smoothing with additive normal errors."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from ...core.arrays import Floats
from ...core.history import History
from ..base import Expert
from .base import FittedPrice, Sample


@dataclass(frozen=True)
class FittedSmoothing(FittedPrice):
    rate: float
    spread: float

    def ahead(self, path: Floats, days: int, levels: Floats, rng: np.random.Generator) -> Floats:
        centre = (self.rate - 1) * _errors(np.diff(path), self.rate)[-1]
        spreads = self.spread * np.sqrt(1 + np.arange(days) * self.rate**2)
        return centre + np.outer(spreads, ndtri(levels))


class Smoothing(Expert):
    fitted = FittedSmoothing

    def fit(self, history: History, at: int) -> FittedSmoothing:
        from scipy.optimize import fminbound

        sample = Sample.known_at(history, at)
        rate = float(np.asarray(fminbound(lambda r: np.sum(_errors(sample.moves, r) ** 2), 0, 1)))
        spread = float(np.sqrt(np.mean(_errors(sample.moves, rate) ** 2)))
        return FittedSmoothing(sample.scale, sample.last, history.seed, rate, spread)


def _errors(moves: Floats, rate: float) -> Floats:
    from scipy.signal import lfilter

    return np.asarray(lfilter([1], [1, rate - 1], moves))
