"""How the pages and the terminal write numbers, scores, and the intervals of load and prices."""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Ints, Times
from ...core.time.grid import Grid


class Presentation(NamedTuple):
    """How the intervals of one kind of series are shown."""

    time_heading: str
    """The heading of a column of intervals."""
    time_of_day: str
    """The `strftime` pattern that follows an interval's date."""
    trading_days: bool
    """A value stands at its day's close, and charts pass over weekends and holidays."""
    days_before_gate: tuple[int, int]
    """The fewest and the most days of outcomes that a chart shows before a forecast."""
    data_days: int
    """How many days the data page covers."""

    def times(self, grid: Grid, slots: Ints) -> Times:
        """The moment that stands for each interval: its start, or a trading day's close."""
        return grid.end(slots) - 1 if self.trading_days else grid.start(slots)


PRESENTATIONS = {
    "load": Presentation("From", " %H:%M", False, days_before_gate=(1, 3), data_days=30),
    "price": Presentation("Day", "", True, days_before_gate=(30, 30), data_days=180),
}
RULE_NAMES = {"crps": "CRPS", "brier": "Brier", "energy": "energy score", "variogram": "variogram"}
"""For the values of `period_scores.rule`."""


def number_format(size: float) -> str:
    """The format that writes a number of this size with four digits, and at most six decimals."""
    return f"z,.{int(np.clip(3 - np.floor(np.log10(size)), 0, 6)) if size > 0 else 3}f"


def money(amount: float, currency: str) -> str:
    """Such as "12,480 EUR". Only a small amount has cents."""
    return f"{amount:z,.{2 * (abs(amount) < 100)}f} {currency}".strip()
