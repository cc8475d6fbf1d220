"""The last price, spread by its past changes. The baseline for prices, and their last resort."""

from dataclasses import dataclass

import numpy as np

from ...core.arrays import Floats, Ints, Times
from ...core.history import History
from ..base import Expert, Fitted, require
from .base import days_ahead, training_changes

FEWEST = 4


@dataclass(frozen=True)
class FittedRandomWalk(Fitted):
    changes: Floats
    """(level,)"""

    def predict(self, history: History, gates: Times, leads: Ints) -> Floats:
        days = days_ahead(history, gates, leads)[:, None]
        return history.latest(gates, 1) + np.sqrt(days) * self.changes


class RandomWalk(Expert):
    fitted = FittedRandomWalk

    def fit(self, history: History, at: int) -> FittedRandomWalk:
        changes = training_changes(history, at)
        require(len(changes), FEWEST, "price moves")
        return FittedRandomWalk(np.quantile(np.append(changes, -changes), history.frame.levels))
