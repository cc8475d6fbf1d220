"""The time grid. Its intervals are numbered consecutively; such a number is a *slot*."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from .arrays import Ints, Times
from .times import DAY, wall_clock

_REFERENCE = 1_577_836_800  # 2020-01-01, a moment at which to read a zone's offset


class Grid(ABC):
    """Intervals that follow each other without a gap, and need not be equally long."""

    zone: str
    step: int
    """The usual length of an interval, in seconds."""

    @abstractmethod
    def start(self, slots: Ints) -> Times:
        """When each interval starts."""

    @abstractmethod
    def slot(self, moments: Times) -> Ints:
        """The interval in which each moment lies."""

    def end(self, slots: Ints) -> Times:
        return self.start(slots + 1)

    def first_slot(self, gates: Times) -> Ints:
        """The first interval that starts at or after each gate: lead 1."""
        return self.slot(gates - 1) + 1

    def slots_between(self, start: int, end: int) -> Ints:
        """The intervals that start in [start, end)."""
        first, stop = self.first_slot(np.array([start, end]))
        return np.arange(first, stop)

    @property
    def per_day(self) -> int:
        """Intervals in an ordinary day."""
        return DAY // self.step


@dataclass(frozen=True)
class FixedGrid(Grid):
    """Equal steps in line with the local clock, which in some zones is off the UTC hour."""

    zone: str
    step: int
    origin: int

    @classmethod
    def local(cls, zone: str, step: int) -> "FixedGrid":
        offset = int(wall_clock(np.array([_REFERENCE]), zone)[0]) - _REFERENCE
        return cls(zone, step, -offset % step)

    def start(self, slots: Ints) -> Times:
        return slots * self.step + self.origin

    def slot(self, moments: Times) -> Ints:
        return (moments - self.origin) // self.step
