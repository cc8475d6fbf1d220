"""The expert `seasonal_naive`, the baseline against which skill is measured for load."""

from dataclasses import dataclass

import numpy as np

from ...core.arrays import Floats, Ints, Times
from ...core.history import History
from ..base import Expert, Fitted, require

MOST_WEEKS = 3


@dataclass(frozen=True)
class FittedSeasonalNaive(Fitted):
    """The distribution of the change from one week to the next."""

    errors: Floats
    """(level,): its quantiles, in the target's unit."""

    def predict(self, history: History, gates: Times, leads: Ints) -> Floats:
        """Quantiles (n, level). If the latest week's value is missing, go back up to three."""
        slots = history.frame.slots(gates, leads)
        points = np.full(len(slots), np.nan)
        grid = history.frame.grid
        unknown_weeks = np.maximum(leads - 1 - grid.per_hour, 0) // (7 * grid.per_day)
        for weeks in range(MOST_WEEKS, 0, -1):
            days = 7 * (unknown_weeks + weeks)
            earlier = history.values(gates, history.frame.days_before(slots, days))
            points = np.where(np.isnan(earlier), points, earlier)
        return points[:, None] + self.errors


class SeasonalNaive(Expert):
    """Forecasts the load at the same local time last week, plus quantiles of weekly changes."""

    fitted = FittedSeasonalNaive

    def fit(self, history: History, at: int) -> FittedSeasonalNaive:
        """Take the empirical quantiles of y[t] - y[t - 1 week] over the training window."""
        slots = history.training_slots(at)
        errors = history.values(at, slots) - history.values(at, history.frame.days_before(slots, 7))
        errors = errors[np.isfinite(errors)]
        require(len(errors), history.frame.grid.per_day, "intervals with a week before them")
        return FittedSeasonalNaive(np.quantile(errors, history.frame.levels))
