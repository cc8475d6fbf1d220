"""The expert `random_walk`: the baseline for prices, and their last resort."""

from dataclasses import dataclass

import numpy as np

from ...core.arrays import Floats, Ints, Times
from ...core.history import History
from ..base import Expert, Fitted, require
from .base import days_ahead, training_changes

FEWEST = 4


@dataclass(frozen=True)
class FittedRandomWalk(Fitted):
    """The distribution of one day's change of price."""

    changes: Floats
    """(level,): its quantiles."""

    def predict(self, history: History, gates: Times, leads: Ints) -> Floats:
        """Quantiles (n, level): the newest price + sqrt(days ahead) * changes."""
        days = days_ahead(history, gates, leads)[:, None]
        return history.latest(gates, 1) + np.sqrt(days) * self.changes


class RandomWalk(Expert):
    """Forecasts the newest price, with the spread of past changes and no drift."""

    fitted = FittedRandomWalk

    def fit(self, history: History, at: int) -> FittedRandomWalk:
        """Take the empirical quantiles of the past changes, each counted with both signs."""
        changes = training_changes(history, at)
        require(len(changes), FEWEST, "price moves")
        return FittedRandomWalk(np.quantile(np.append(changes, -changes), history.frame.levels))
