"""The same time last week, spread by how much one week has differed from the next."""

from dataclasses import dataclass

import numpy as np

from ...core.arrays import Floats, Ints, Times
from ...core.history import History
from ..base import Expert, Fitted, require

MOST_WEEKS = 3


@dataclass(frozen=True)
class FittedSeasonalNaive(Fitted):
    errors: Floats
    """(level,)"""

    def predict(self, history: History, gates: Times, leads: Ints) -> Floats:
        slots = history.frame.slots(gates, leads)
        points = np.full(len(slots), np.nan)
        for weeks in range(MOST_WEEKS, 0, -1):
            earlier = history.values(gates, history.frame.days_before(slots, 7 * weeks))
            points = np.where(np.isnan(earlier), points, earlier)
        return points[:, None] + self.errors


class SeasonalNaive(Expert):
    fitted = FittedSeasonalNaive

    def fit(self, history: History, at: int) -> FittedSeasonalNaive:
        slots = history.training_slots(at)
        errors = history.values(at, slots) - history.values(at, history.frame.days_before(slots, 7))
        errors = errors[np.isfinite(errors)]
        require(len(errors), history.frame.grid.per_day, "intervals with a week before them")
        return FittedSeasonalNaive(np.quantile(errors, history.frame.levels))
