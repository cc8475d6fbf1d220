"""The experts whose spread follows the market: ARMA-GARCH, EGARCH and GARCH with Student's t."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri, stdtrit

from ...core.arrays import Floats
from ...core.history import History
from ..base import Expert
from .base import SIMULATIONS, FittedPrice, Sample, least_squares, ma_errors, quantiles_by_day
from .volatility import VARIANCE_BOUNDS, fit_volatility, next_variance, variance_after


@dataclass(frozen=True)
class FittedGarch(FittedPrice):
    """An ARMA(1,1) model of the scaled price p, whose errors e have a changing variance.

      move[t] = drift + ar * p[t-1] + ma * e[t-1] + e[t]
      e[t] = sqrt(variance[t]) * z[t], where z has mean 0 and variance 1

    `ar` is the price's autoregressive coefficient minus 1, so 0 is a random walk.
    """

    drift: float
    ar: float
    ma: float
    parameters: Floats
    """Those of the variance's recursion; see `next_variance`."""
    nu: float
    """The degrees of freedom of z, which has Student's t distribution. Infinite if z is normal."""

    def ahead(self, prices: Floats, days: int, levels: Floats, rng: np.random.Generator) -> Floats:
        """Quantiles (day, level): exact for the first day, and from 4,000 simulations after it."""
        errors = ma_errors(np.diff(prices) - self.drift - self.ar * prices[:-1], self.ma)
        price, error = prices[-1], errors[-1]
        variance = np.clip(variance_after(self.parameters, errors), *VARIANCE_BOUNDS)
        first = self._mean(price, error) + np.sqrt(variance) * self._shock_quantiles(levels)
        if days == 1:
            return first[None]
        # Stratified sampling: each day uses the same evenly spread shocks, in a new order.
        shocks = self._shock_quantiles((np.arange(SIMULATIONS) + 0.5) / SIMULATIONS)
        moves = np.empty((days, SIMULATIONS))
        for day in range(days):
            mean, error = self._mean(price, error), np.sqrt(variance) * rng.permutation(shocks)
            moves[day], price = mean + error, price + mean + error
            variance = np.clip(next_variance(self.parameters, variance, error), *VARIANCE_BOUNDS)
        return quantiles_by_day(first, moves, levels)

    def _mean(self, price: Floats, error: Floats) -> Floats:
        return self.drift + self.ar * price + self.ma * error

    def _shock_quantiles(self, levels: Floats) -> Floats:
        if np.isinf(self.nu):
            return ndtri(levels)
        return stdtrit(self.nu, levels) * np.sqrt(1 - 2 / self.nu)


class GarchT(Expert):
    """The expert `garch_t`: a random walk with drift, GARCH(1,1) and Student's t errors."""

    fitted = FittedGarch
    exponential, student_t = False, True

    def fit(self, history: History, at: int) -> FittedGarch:
        """Fit the drift and the variance's recursion together, by maximum likelihood."""
        sample = Sample.known_at(history, at)
        drift, parameters, nu = fit_volatility(sample.moves, self.exponential, self.student_t)
        return FittedGarch(sample.scale, sample.last, history.seed, drift, 0.0, 0.0, parameters, nu)


class Egarch(GarchT):
    """The expert `egarch`: a random walk with drift, EGARCH(1,1) variance and normal errors."""

    exponential, student_t = True, False


class ArmaGarch(Expert):
    """The expert `arma_garch`: an ARMA(1,1) price, with GARCH(1,1) variance and normal errors."""

    fitted = FittedGarch

    def fit(self, history: History, at: int) -> FittedGarch:
        """Fit the mean by least squares, as `arch` has no MA term, and GARCH on its errors."""
        sample = Sample.known_at(history, at)
        ma = least_squares(lambda ma: _arma(sample, ma)[-1], -0.9, 0.9)
        drift, ar, errors = _arma(sample, ma)
        _, parameters, nu = fit_volatility(errors, zero_mean=True)
        return FittedGarch(sample.scale, sample.last, history.seed, drift, ar, ma, parameters, nu)


def _arma(sample: Sample, ma: float) -> tuple[float, float, Floats]:
    """The least-squares `drift` and `ar` for a given `ma`, and the errors. `ar` is at most 0."""
    moves, ones, prices = (
        ma_errors(values, ma)
        for values in (sample.moves, np.ones_like(sample.moves), sample.prices[:-1])
    )
    drift, ar = np.linalg.lstsq(np.column_stack([ones, prices]), moves)[0]
    if ar > 0:
        drift, ar = ones @ moves / (ones @ ones), 0.0
    return float(drift), float(ar), moves - drift * ones - ar * prices
