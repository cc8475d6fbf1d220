"""When forecasts are due, and which intervals each one covers."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from ..arrays import Ints, Mask, Times
from .grid import FixedGrid, Grid
from .moments import DAY, HOUR, WEEK, from_wall_clock, month_start, wall_clock

SPAN_ROWS = 20_000  # bounds the memory of one span


@dataclass(frozen=True)
class Rows:
    """Forecasts to make, one for each gate and lead, in order of gate."""

    gates: Times
    leads: Ints
    slots: Ints

    def __len__(self) -> int:
        return len(self.gates)

    @property
    def edges(self) -> Ints:
        """Where the rows of each gate begin, and then where the last gate's end."""
        return np.flatnonzero(np.diff(self.gates, prepend=-1, append=-1))


@dataclass(frozen=True)
class Schedule:
    """Gates come `every` so many seconds, or daily `at` so many seconds after local midnight."""

    grid: Grid
    horizon: int | Literal["next_day", "rest_of_day"]
    every: int = DAY
    """The time between gates. If that varies, the shortest."""
    at: int | None = None
    later_at: tuple[int, ...] = ()
    """The times of each day's further gates, in rising order."""

    @classmethod
    def daily(cls, grid: Grid, horizon: Any, times: tuple[int, ...]) -> "Schedule":
        """Make the schedule that has a gate at each of these rising times of day."""
        shortest_gap = int(np.diff([*times, times[0] + DAY]).min())
        return cls(grid, horizon, shortest_gap, times[0], times[1:])

    def gates(self, start: int, end: int) -> Times:
        """The gates in [start, end)."""
        zone = self.grid.zone
        if self.at is None:
            ticks = FixedGrid.local(zone, self.every)
            return ticks.start(ticks.slots_between(start, end))
        days = np.arange(start // DAY - 1, end // DAY + 2)
        readings = days[self.grid.has_gates(days), None] * DAY + self.times_of_day
        gates = np.unique(from_wall_clock(readings, zone))  # a skipped hour can join two gates
        return gates[(start <= gates) & (gates < end)]

    @property
    def times_of_day(self) -> Ints:
        """The gates of an ordinary day, in seconds after local midnight."""
        if self.at is None:
            return np.arange(0, DAY, self.every)
        return np.array([self.at, *self.later_at])

    @property
    def has_several_gates_a_day(self) -> bool:
        """Whether gates can be less than a day apart."""
        return self.every < DAY

    def is_first_of_day(self, gates: Times) -> Mask:
        """Whether each gate is the first of its UTC day."""
        if not self.later_at:
            return gates % DAY < self.every
        around = self.gates(int(gates.min()) - WEEK, int(gates.max()) + 1)
        return around[np.searchsorted(around, gates) - 1] // DAY < gates // DAY

    def gate_after(self, moment: int) -> int:
        """The first gate later than `moment`."""
        return int(self.gates(moment + 1, moment + WEEK)[0])

    def gate_by(self, moment: int) -> int:
        """The latest gate at or before `moment`."""
        return int(self.gates(moment - WEEK, moment + 1)[-1])

    def rows(self, gates: Times) -> Rows:
        """List the forecasts that are due at these gates: one row for each gate and lead."""
        lead_one = self.grid.first_slot(gates)
        if self.horizon == "next_day":
            today = wall_clock(gates, self.grid.zone) // DAY
            first, stop = self._first_slot_of(today + 1), self._first_slot_of(today + 2)
        elif self.horizon == "rest_of_day":
            first, stop = lead_one, self._first_slot_of(self.grid.day(lead_one) + 1)
        else:
            first, stop = lead_one, lead_one + self.horizon
        counts = stop - first
        slots = np.arange(counts.sum()) + np.repeat(first - (np.cumsum(counts) - counts), counts)
        return Rows(np.repeat(gates, counts), slots - np.repeat(lead_one, counts) + 1, slots)

    def spans(self, gates: Times, most_rows: int = SPAN_ROWS) -> list[Times]:
        """Cut consecutive gates into spans, each within a UTC month and of bounded size."""
        most = max(1, most_rows // self.lanes)
        months = np.split(gates, np.flatnonzero(np.diff(month_start(gates))) + 1)
        return [month[at : at + most] for month in months for at in range(0, len(month), most)]

    @property
    def lanes(self) -> int:
        """The number of lanes. A *lane* is the set of forecasts that share one state of a learner.

        There is one for each lead or, with the horizon `next_day`, for each local time of day.
        """
        return self.grid.per_day if self.horizon == "next_day" else self.longest_lead

    def lane(self, rows: Rows) -> Ints:
        """The lane of each row, from 0 to `lanes - 1`."""
        if self.horizon == "next_day":
            return wall_clock(self.grid.start(rows.slots), self.grid.zone) % DAY // self.grid.step
        return rows.leads - 1

    @property
    def longest_lead(self) -> int:
        """An upper bound on the lead of any forecast, allowing for a day of 25 hours."""
        if self.horizon == "next_day":
            return (2 * DAY + HOUR - (self.at or 0)) // self.grid.step + 1
        if self.horizon == "rest_of_day":
            return (DAY + HOUR - (self.at or 0)) // self.grid.step
        return self.horizon

    @property
    def gates_per_interval(self) -> int:
        """An upper bound on how many gates forecast the same interval."""
        reach = self.longest_lead * self.grid.step
        if self.later_at:
            return len(self.times_of_day) * -(-reach // DAY)
        return -(-reach // self.every)

    @property
    def rows_per_day(self) -> int:
        """How many forecasts, of all gates and leads, an ordinary day has."""
        if self.horizon == "rest_of_day":
            return int(((DAY - self.times_of_day) // self.grid.step).sum())
        return self.lanes * len(self.times_of_day)

    def _first_slot_of(self, days: Ints) -> Ints:
        return self.grid.first_slot(from_wall_clock(days * DAY, self.grid.zone))
