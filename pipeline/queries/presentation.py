"""All that differs between load and prices on the pages and in the terminal."""

from typing import NamedTuple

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
