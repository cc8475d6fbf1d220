"""V'yugin and Trunov's expert: the law of load given temperature, from a Gaussian mixture."""

import warnings
from dataclasses import dataclass

import numpy as np

from ...core.arrays import Floats, Ints, Times
from ...core.errors import FitFailed
from ...core.history import TEMPERATURE, Frame, History
from ...core.quantiles import normal_mixture
from ..base import Expert, Fitted, require
from ..features.filling import best_guess

MOST_POINTS = 3000  # ample for 17 parameters
STARTS = 3  # one start of EM can land badly


@dataclass(frozen=True)
class FittedGmm(Fitted):
    """Components over (temperature, load): (c,), (c, 2) and (c, 2, 2)."""

    weights: Floats
    means: Floats
    covariances: Floats

    def predict(self, history: History, gates: Times, leads: Ints) -> Floats:
        slots = history.frame.slots(gates, leads) - _lag(history.frame)
        guesses = best_guess(history, gates, slots, TEMPERATURE)
        # Successive gates mostly ask about the same temperatures.
        temperatures, row = np.unique(guesses, return_inverse=True)
        away = temperatures[:, None] - self.means[:, 0]
        variance, shared = self.covariances[:, 0, 0], self.covariances[:, 0, 1]
        likelihood = np.log(self.weights) - (away**2 / variance + np.log(variance)) / 2
        weights = np.exp(likelihood - likelihood.max(axis=1, keepdims=True))
        spreads = np.sqrt(self.covariances[:, 1, 1] - shared**2 / variance)
        return normal_mixture(
            weights / weights.sum(axis=1, keepdims=True),
            self.means[:, 1] + shared / variance * away,
            np.broadcast_to(spreads, away.shape),
            history.frame.levels,
        )[row]


class Gmm(Expert):
    fitted = FittedGmm

    def fit(self, history: History, at: int) -> FittedGmm:
        from sklearn.exceptions import ConvergenceWarning
        from sklearn.mixture import GaussianMixture

        slots = history.training_slots(at)
        temperatures = history.values(at, slots - _lag(history.frame), TEMPERATURE)
        points = np.column_stack([temperatures, history.values(at, slots)])
        points = points[np.isfinite(points[:, 0])]
        require(len(points), 3 * history.frame.grid.per_day, "intervals with a temperature")
        points = np.random.default_rng(history.seed).permutation(points)[:MOST_POINTS]
        centre, scale = points.mean(axis=0), points.std(axis=0)
        if not (np.ptp(points, axis=0) > 0).all():
            raise FitFailed("The temperature or the load never changes.")
        points = (points - centre) / scale
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            mixtures = [
                GaussianMixture(
                    count,
                    n_init=STARTS if count > 1 else 1,
                    reg_covar=1e-4,
                    random_state=history.seed,
                ).fit(points)
                for count in (1, 2, 3)
            ]
        best = min(mixtures, key=lambda mixture: mixture.bic(points))
        return FittedGmm(
            np.asarray(best.weights_),
            np.asarray(best.means_) * scale + centre,
            np.asarray(best.covariances_) * np.outer(scale, scale),
        )


def _lag(frame: Frame) -> int:
    """Without a weather forecast the paper takes the latest reading: that of the hour before."""
    return 0 if TEMPERATURE in frame.foreseen else frame.grid.per_hour
