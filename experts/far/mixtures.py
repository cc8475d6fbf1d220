"""One of the `gmm_specialists` at far leads, where the temperature is known only by scenarios."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ...core.arrays import Arrays, Floats, Ints, Times, nest, unnest
from ...core.errors import NotEnoughHistory
from ...core.history import TEMPERATURE, History
from ...core.paths import quantiles_of
from ...core.quantiles import normal_mixture
from ..base import Expert, Fitted
from ..load.gmm import FittedGmm, fit_mixture
from .regression import loaded_part, saved_parts
from .weather import Climate

# Gauss and Hermite's rule with three points, as levels and weights.
_LEVELS, _WEIGHTS = np.array([0.0416, 0.5, 0.9584]), np.array([1, 4, 1]) / 6


@dataclass(frozen=True)
class FittedFarGmm(Fitted):
    """A mixture of temperature and load, with the record of the temperature."""

    mixture: FittedGmm
    climate: Climate

    def predict(self, history: History, gates: Times, leads: Ints) -> Floats:
        """Quantiles (n, level) of the load, averaged over the scenarios' temperatures."""
        frame, temperatures = history.frame, np.empty((len(gates), len(_LEVELS)))
        for gate in np.unique(gates).tolist():
            here = gates == gate
            own_leads = np.arange(1 - frame.grid.per_day, leads[here].max() + 1)
            scenarios = self.climate.scenarios(
                history, gate, frame.slots(np.array([gate]), own_leads)
            )
            temperatures[here] = quantiles_of(scenarios.T[leads[here] - own_leads[0]], _LEVELS)
        parts = self.mixture.given(temperatures.ravel())
        weights, means, spreads = (part.reshape(len(gates), -1) for part in parts)
        weights = weights * _WEIGHTS.repeat(len(self.mixture.weights))
        return normal_mixture(weights, means, spreads, frame.levels)

    def save(self) -> Arrays:
        """The fields of both parts."""
        return nest("mixture", self.mixture.save()) | saved_parts({"climate": self.climate})

    @classmethod
    def load(cls, arrays: Arrays) -> Self:
        """Make the fit again from what `save` returned."""
        climate = Climate(**loaded_part("climate", arrays))
        return cls(FittedGmm.load(unnest("mixture", arrays)), climate)


class FarGmm(Expert):
    """Forecasts the distribution of load over the temperatures that an interval may have."""

    fitted = FittedFarGmm

    def fit(self, history: History, at: int) -> FittedFarGmm:
        """Fit the mixture to each interval's own temperature."""
        if not (climate := Climate.fit(history, at, history.frame.roles[TEMPERATURE])):
            raise NotEnoughHistory("It needs a week of temperatures.")
        return FittedFarGmm(fit_mixture(history, at, lag=0), climate)
