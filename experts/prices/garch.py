"""The experts whose spread follows the market: ARMA-GARCH, EGARCH and GARCH with Student's t."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri, stdtrit

from ...core.arrays import Floats
from ...core.history import History
from ..base import Expert
from .base import PATHS, FittedPrice, Sample, simulated
from .volatility import VARIANCES, fit_volatility, next_variance, variance_after


@dataclass(frozen=True)
class FittedGarch(FittedPrice):
    """move = drift + pull * price + echo * last error + error."""

    drift: float
    pull: float
    echo: float
    recursion: Floats
    freedom: float

    def ahead(self, path: Floats, days: int, levels: Floats, rng: np.random.Generator) -> Floats:
        errors = _filtered(np.diff(path) - self.drift - self.pull * path[:-1], self.echo)
        price, error = path[-1], errors[-1]
        variance = np.clip(variance_after(self.recursion, errors), *VARIANCES)
        first = self._centre(price, error) + np.sqrt(variance) * self._standard(levels)
        if days == 1:
            return first[None]
        # Each day deals out the same evenly spread shocks, in another order.
        shocks, moves = self._standard((np.arange(PATHS) + 0.5) / PATHS), np.empty((days, PATHS))
        for day in range(days):
            centre, error = self._centre(price, error), np.sqrt(variance) * rng.permutation(shocks)
            moves[day], price = centre + error, price + centre + error
            variance = np.clip(next_variance(self.recursion, variance, error), *VARIANCES)
        return simulated(first, moves, levels)

    def _centre(self, price: Floats, error: Floats) -> Floats:
        return self.drift + self.pull * price + self.echo * error

    def _standard(self, levels: Floats) -> Floats:
        if np.isinf(self.freedom):
            return ndtri(levels)
        return stdtrit(self.freedom, levels) * np.sqrt(1 - 2 / self.freedom)


class GarchT(Expert):
    fitted = FittedGarch
    exponential, heavy = False, True

    def fit(self, history: History, at: int) -> FittedGarch:
        sample = Sample.known_at(history, at)
        drift, recursion, freedom = fit_volatility(
            sample.moves, self.exponential, self.heavy, centred=False
        )
        return FittedGarch(
            sample.scale, sample.last, history.seed, drift, 0.0, 0.0, recursion, freedom
        )


class Egarch(GarchT):
    exponential, heavy = True, False


class ArmaGarch(Expert):
    """`arch` has no moving-average term, so the mean is fitted first, by least squares."""

    fitted = FittedGarch

    def fit(self, history: History, at: int) -> FittedGarch:
        from scipy.optimize import fminbound

        sample = Sample.known_at(history, at)
        echo = float(np.asarray(fminbound(lambda e: np.sum(_arma(sample, e)[2] ** 2), -0.9, 0.9)))
        drift, pull, errors = _arma(sample, echo)
        _, recursion, freedom = fit_volatility(errors, exponential=False, heavy=False, centred=True)
        return FittedGarch(
            sample.scale, sample.last, history.seed, drift, pull, echo, recursion, freedom
        )


def _arma(sample: Sample, echo: float) -> tuple[float, float, Floats]:
    """The best drift and pull for one echo, and their errors. The pull never pushes away."""
    moves, ones, prices = (
        _filtered(values, echo)
        for values in (sample.moves, np.ones_like(sample.moves), sample.path[:-1])
    )
    drift, pull = np.linalg.lstsq(np.column_stack([ones, prices]), moves)[0]
    if pull > 0:
        drift, pull = ones @ moves / (ones @ ones), 0.0
    return float(drift), float(pull), moves - drift * ones - pull * prices


def _filtered(values: Floats, echo: float) -> Floats:
    from scipy.signal import lfilter

    return np.asarray(lfilter([1], [1, echo], values))
