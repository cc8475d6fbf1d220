"""One of the `gmm_specialists`: load given temperature, from a Gaussian mixture."""

import warnings
from dataclasses import dataclass
from functools import partial

import numpy as np

from ...core.arrays import Floats, Ints, Times
from ...core.errors import FitFailed
from ...core.history import TEMPERATURE, Frame, History
from ...core.quantiles import normal_mixture
from ..base import Expert, Fitted, require
from ..features.filling import known_or_filled

MOST_POINTS = 3000  # ample for 17 parameters
STARTS = {1: 1, 2: 3, 3: 3}  # by the number of components; one start of EM can land badly
X, Y = 0, 1  # the places of temperature and of load


@dataclass(frozen=True)
class FittedGmm(Fitted):
    """A mixture of c normal distributions of (temperature, load), in their own units.

    `weights` is (c,), `means` is (c, 2) and `covariances` is (c, 2, 2).
    """

    weights: Floats
    means: Floats
    covariances: Floats

    def predict(self, history: History, gates: Times, leads: Ints) -> Floats:
        """Quantiles (n, level) of the load, given each interval's temperature."""
        slots = history.frame.slots(gates, leads) - _lag(history.frame)
        at_slots = known_or_filled(history, gates, slots, history.frame.roles[TEMPERATURE])
        # Successive gates mostly ask about the same temperatures.
        temperatures, row = np.unique(at_slots, return_inverse=True)
        return normal_mixture(*self.given(temperatures), history.frame.levels)[row]

    def given(self, temperatures: Floats) -> tuple[Floats, Floats, Floats]:
        """The load y given the temperature x: the (n, c) weights, means and spreads of a mixture.

        A component's weight is proportional to w · N(x; μx, Σxx). Its mean is μy + (x - μx) Σxy /
        Σxx, and its variance Σyy - Σxy² / Σxx.
        """
        deviation = temperatures[:, None] - self.means[:, X]
        variance, covariance = self.covariances[:, X, X], self.covariances[:, X, Y]
        log_likelihood = np.log(self.weights) - (deviation**2 / variance + np.log(variance)) / 2
        weights = np.exp(log_likelihood - log_likelihood.max(axis=1, keepdims=True))
        spreads = np.sqrt(self.covariances[:, Y, Y] - covariance**2 / variance)
        return (
            weights / weights.sum(axis=1, keepdims=True),
            self.means[:, Y] + covariance / variance * deviation,
            np.broadcast_to(spreads, deviation.shape),
        )


class Gmm(Expert):
    """Forecasts the distribution of load given temperature, with no use of recent load.

    It is the expert of V'yugin and Trunov's experiment on load, described in docs/papers.md.
    """

    fitted = FittedGmm

    def fit(self, history: History, at: int) -> FittedGmm:
        """Fit a mixture to the temperature that a forecast will have."""
        return fit_mixture(history, at, _lag(history.frame))


def fit_mixture(history: History, at: int, lag: int) -> FittedGmm:
    """Fit mixtures of one, two and three components by EM, and keep that with the best BIC."""
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.mixture import GaussianMixture

    slots = history.training_slots(at)
    frame = history.frame
    temperatures = history.values(at, slots - lag, frame.roles[TEMPERATURE])
    points = np.column_stack([temperatures, history.values(at, slots)])
    points = points[np.isfinite(temperatures)]
    require(len(points), 3 * history.frame.grid.per_day, "intervals with a temperature")
    points = np.random.default_rng(history.seed).permutation(points)[:MOST_POINTS]
    centre, scale = points.mean(axis=0), points.std(axis=0)
    if not (np.ptp(points, axis=0) > 0).all():
        raise FitFailed("The temperature or the load never changes.")
    points = (points - centre) / scale
    make = partial(GaussianMixture, reg_covar=1e-4, random_state=history.seed)
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        mixtures = [make(count, n_init=starts).fit(points) for count, starts in STARTS.items()]
    best = min(mixtures, key=lambda mixture: mixture.bic(points))
    return FittedGmm(
        np.asarray(best.weights_),
        np.asarray(best.means_) * scale + centre,
        np.asarray(best.covariances_) * np.outer(scale, scale),
    )


def _lag(frame: Frame) -> int:
    """Without a weather forecast the paper takes the latest reading: that of the hour before."""
    return 0 if frame.roles[TEMPERATURE] in frame.foreseen else frame.grid.per_hour
