"""Which forecasts the history of a series makes absurd, as that history was known at each gate."""

from typing import NamedTuple

import numpy as np

from .arrays import Floats, Ints, Mask, Times
from .history import History
from .time.grid import TradingGrid
from .time.moments import WEEK

RECORD_DAYS = 3 * 365
"""How far back the lowest and the highest outcome are looked for."""
PRICE_FACTOR = 100.0
"""Prices do multiply, so only a forecast so many times beyond their record is absurd."""


class PlausibleRange(NamedTuple):
    """What a forecast may say. Every field is (row,), in the target's unit.

    With the *margin* m = max(highest - lowest, half of the largest absolute outcome), a forecast of
    load is plausible from lowest - m to highest + m. Where no outcome is known, every field is NaN,
    and nothing is absurd.
    """

    lowest: Floats
    """The lowest outcome on record."""
    highest: Floats
    lower: Floats
    """The lowest plausible value."""
    upper: Floats
    lowest_median: Floats
    """As `lower`, but a third of `lowest` for a load that keeps well away from zero."""

    @classmethod
    def at(cls, history: History, gates: Times) -> "PlausibleRange":
        """Find the range for each row's gate. `gates` is (row,), and may repeat."""
        distinct, of_row = np.unique(gates, return_inverse=True)
        lowest, highest = (extreme[of_row] for extreme in _record(history, distinct))
        size = np.maximum(np.abs(lowest), np.abs(highest))
        if isinstance(history.frame.grid, TradingGrid):
            upper, lower = PRICE_FACTOR * size, -PRICE_FACTOR * size
            return cls(lowest, highest, lower, upper, lower)
        margin = np.where(size == 0, 1.0, np.maximum(highest - lowest, size / 2))
        lower = lowest - margin
        lowest_median = np.where(lowest > highest / 10, np.maximum(lower, lowest / 3), lower)
        return cls(lowest, highest, lower, highest + margin, lowest_median)

    def of_rows(self, rows: Ints | Mask) -> "PlausibleRange":
        """Select some of the rows."""
        return PlausibleRange(*(field[rows] for field in self))

    def absurd_values(self, quantiles: Floats) -> Floats:
        """Return a value that makes each row absurd, or NaN if there is none: (row,).

        `quantiles` is (row, level), sorted. The middle one must be plausible. The outermost ones
        may lie twice as far beyond the record, since a wide tail is not yet a fault.
        """
        first, middle, last = quantiles[:, [0, quantiles.shape[1] // 2, -1]].T
        return np.select(
            [
                (middle < self.lowest_median) | (middle > self.upper),
                last > 2 * self.upper - self.highest,
                first < 2 * self.lower - self.lowest,
            ],
            [middle, last, first],
            np.nan,
        )

    def clipped(self, quantiles: Floats) -> Floats:
        """Cut off (row, …) quantiles at `lower` and `upper`. NaN stays NaN."""
        shape = (-1,) + (1,) * (quantiles.ndim - 1)
        lower = np.nan_to_num(self.lower, nan=-np.inf).reshape(shape)
        upper = np.nan_to_num(self.upper, nan=np.inf).reshape(shape)
        return np.clip(quantiles, lower, upper, out=np.empty_like(quantiles))

    def record_in_words(self, row: int) -> str:
        """Say what the outcomes have been, for a message about one row."""
        return f"the outcomes lie between {self.lowest[row]:.6g} and {self.highest[row]:.6g}"


def _record(history: History, gates: Times) -> tuple[Floats, Floats]:
    """The lowest and highest outcome known at each gate.

    Reading three years for every gate would be slow. So they are read as known when the gate's week
    began, and only the latest days are read as known at the gate.
    """
    weeks, week = np.unique(gates // WEEK * WEEK, return_inverse=True)
    older, newer = _extremes(history, weeks, RECORD_DAYS), _extremes(history, gates, 8)
    back = history.frame.transform.back
    return back(np.fmin(older[0][week], newer[0])), back(np.fmax(older[1][week], newer[1]))


def _extremes(history: History, moments: Times, days: int) -> tuple[Floats, Floats]:
    slots = history.newest(moments)[:, None] - np.arange(days * history.frame.grid.per_day)
    values = history.values(moments[:, None], slots)
    return np.fmin.reduce(values, axis=1), np.fmax.reduce(values, axis=1)
