"""The expert `climatology`. It needs no recent data, so it is the last resort for load."""

from dataclasses import dataclass

import numpy as np

from ..core.arrays import Floats, Ints, Times
from ..core.history import Frame, History
from .base import Expert, Fitted, require

SAMPLE = 90  # a month of three years
FEWEST = 5


@dataclass(frozen=True)
class FittedClimatology(Fitted):
    """A table of quantiles by month and time of day."""

    quantiles: Floats
    """(month, time of day, level)"""

    def predict(self, history: History, gates: Times, leads: Ints) -> Floats:
        """Look up the quantiles (n, level) for each interval's local month and time of day."""
        month, time_of_day = _month_and_time(history.frame, history.frame.slots(gates, leads))
        return self.quantiles[month.astype(int), time_of_day]


class Climatology(Expert):
    """Forecasts what is usual at this time of day and of the year.

    For each month and time of day it takes the empirical quantiles of the 90 past outcomes at that
    time of day that lie nearest to the middle of the month.
    """

    fitted = FittedClimatology

    def fit(self, history: History, at: int) -> FittedClimatology:
        """Fill the table. A time of day with under five outcomes draws on all times of day."""
        frame, slots = history.frame, history.training_slots(at)
        require(len(slots), FEWEST)
        values = history.values(at, slots)
        month, time_of_day = _month_and_time(frame, slots)
        months_apart = np.abs((month - np.arange(12)[:, None] + 5.5) % 12 - 6)
        quantiles = np.empty((12, frame.grid.per_day, len(frame.levels)))
        for time in range(frame.grid.per_day):
            rows = np.flatnonzero(time_of_day == time)
            rows = rows if len(rows) >= FEWEST else np.arange(len(slots))
            nearest = rows[np.argsort(months_apart[:, rows], axis=1, kind="stable")[:, :SAMPLE]]
            quantiles[:, time] = np.quantile(values[nearest], frame.levels, axis=1).T
        return FittedClimatology(quantiles)


def _month_and_time(frame: Frame, slots: Ints) -> tuple[Floats, Ints]:
    return frame.local(slots).month, frame.time_of_day(slots)
