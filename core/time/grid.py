"""The time grid. Its intervals are numbered consecutively; such a number is a *slot*."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from ..arrays import Ints, Mask, Times
from .moments import DAY, HOUR, from_wall_clock, wall_clock, weekday_of

_REFERENCE = 1_577_836_800  # 2020-01-01, a moment at which to read a zone's offset


class Grid(ABC):
    """Intervals that follow each other without a gap, and need not be equally long."""

    zone: str
    step: int
    """The usual length of an interval, in seconds."""

    longest_gap: int = 0
    """How many intervals in a row may have no outcome without the feed being late."""

    @abstractmethod
    def start(self, slots: Ints) -> Times:
        """When each interval starts."""

    @abstractmethod
    def slot(self, moments: Times) -> Ints:
        """The interval in which each moment lies."""

    @abstractmethod
    def day(self, slots: Ints) -> Ints:
        """The local date of each interval, as days since 1970-01-01."""

    def end(self, slots: Ints) -> Times:
        """When each interval ends, which is when the next one starts."""
        return self.start(slots + 1)

    def first_slot(self, gates: Times) -> Ints:
        """The first interval that starts at or after each gate: lead 1."""
        return self.slot(gates - 1) + 1

    def slots_between(self, start: int, end: int) -> Ints:
        """The intervals that start in [start, end)."""
        first, stop = self.first_slot(np.array([start, end]))
        return np.arange(first, stop)

    def has_gates(self, days: Ints) -> Mask:
        """Whether a daily schedule has a gate on each local day."""
        return np.ones(len(days), dtype=bool)

    @property
    def per_day(self) -> int:
        """Intervals in an ordinary day."""
        return DAY // self.step

    @property
    def per_hour(self) -> int:
        """Intervals in an hour; 0 if they are longer than that."""
        return HOUR // self.step

    @property
    def hours(self) -> float:
        """The usual length of an interval, in hours."""
        return self.step / HOUR


@dataclass(frozen=True)
class FixedGrid(Grid):
    """Equal steps in line with the local clock, which in some zones is off the UTC hour."""

    zone: str
    step: int
    origin: int

    @classmethod
    def local(cls, zone: str, step: int) -> "FixedGrid":
        """Make the grid of `step` seconds whose intervals start on the round times of `zone`."""
        offset = int(wall_clock(np.array([_REFERENCE]), zone)[0]) - _REFERENCE
        return cls(zone, step, -offset % step)

    def start(self, slots: Ints) -> Times:
        """When each interval starts."""
        return slots * self.step + self.origin

    def slot(self, moments: Times) -> Ints:
        """The interval in which each moment lies."""
        return (moments - self.origin) // self.step

    def day(self, slots: Ints) -> Ints:
        """The local date on which each interval starts."""
        return wall_clock(self.start(slots), self.zone) // DAY


@dataclass(frozen=True)
class TradingGrid(Grid):
    """Monday to Friday. A day's interval runs from the close of the weekday before to its own."""

    zone: str
    close: int
    """Seconds after local midnight."""
    step = DAY
    longest_gap = 4  # Christmas can close a market for that long

    def start(self, slots: Ints) -> Times:
        """When each interval starts: at the close of the weekday before."""
        return from_wall_clock(self.day(slots - 1) * DAY + self.close, self.zone)

    def day(self, slots: Ints) -> Ints:
        """The trading date of each interval, which is the date on which it ends."""
        weeks, weekday = np.divmod(slots, 5)
        return 7 * weeks + weekday - 3

    def slot(self, moments: Times) -> Ints:
        """The interval in which each moment lies: the one that ends at the next close."""
        return self.slot_of_day((wall_clock(moments, self.zone) - self.close) // DAY + 1)

    def slot_of_day(self, days: Ints) -> Ints:
        """The interval that ends on each local day; for a weekend, Monday's."""
        weeks, weekday = np.divmod(days + 3, 7)
        return 5 * weeks + np.minimum(weekday, 5)

    def has_gates(self, days: Ints) -> Mask:
        """Whether each local day is a weekday."""
        return weekday_of(days) < 5
