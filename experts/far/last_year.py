"""The expert `last_year`, the baseline against which skill is measured at far leads."""

from dataclasses import dataclass

import numpy as np

from ...core.arrays import Floats, Ints, Times
from ...core.history import History
from ..base import Expert, Fitted, require

WEEKS = (52, 53, 51, 104)
"""How long before an interval its value is looked for, in this order."""


@dataclass(frozen=True)
class FittedLastYear(Fitted):
    """The distribution of the change from one year to the next."""

    errors: Floats
    """(level,): its quantiles, in the target's unit."""

    def predict(self, history: History, gates: Times, leads: Ints) -> Floats:
        """Quantiles (n, level) around the load of the same weekday and time, 52 weeks before."""
        return (
            _year_before(history, gates, history.frame.slots(gates, leads))[:, None] + self.errors
        )

    def confidence(self, history: History, gates: Times, leads: Ints) -> Floats:
        """0 where last year has a gap, which is no fault of today's."""
        return np.isfinite(_year_before(history, gates, history.frame.slots(gates, leads))) * 1.0


class LastYear(Expert):
    """Forecasts the load of the same day last year, plus quantiles of yearly changes."""

    fitted = FittedLastYear

    def fit(self, history: History, at: int) -> FittedLastYear:
        """Take the empirical quantiles of y[t] - y[t - 52 weeks] over the training window."""
        slots = history.training_slots(at)
        errors = history.values(at, slots) - _year_before(history, at, slots)
        errors = errors[np.isfinite(errors)]
        require(len(errors) // history.frame.grid.per_day, 14, "days with a year before them")
        return FittedLastYear(np.quantile(errors, history.frame.levels))


def _year_before(history: History, gates: Times | int, slots: Ints) -> Floats:
    points = np.full(len(slots), np.nan)
    for weeks in WEEKS:
        earlier = history.values(gates, history.frame.days_before(slots, 7 * weeks))
        points = np.where(np.isnan(points), earlier, points)
    return points
