"""When forecasts are due, and which intervals each one covers."""

from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from ..arrays import Ints, Mask, Times
from .grid import FixedGrid, Grid
from .moments import (
    DAY,
    HOUR,
    WEEK,
    from_wall_clock,
    month_start,
    seconds_of,
    wall_clock,
    weekday_of,
)

SPAN_ROWS = 20_000  # bounds the memory of one span
MONTHLY = 28 * DAY
"""The value of `every` that stands for the first day of each month."""
NEAR_DAYS = 2
"""In a far horizon, the experts that lean on the last outcomes answer for so many days."""


class Length(NamedTuple):
    """A horizon by the local calendar. It ends at the time of day at which it begins."""

    months: int
    days: int

    def end(self, moments: Times, zone: str) -> Times:
        """When it ends, if it begins at these moments."""
        clocks = pd.DatetimeIndex(wall_clock(moments, zone).astype("datetime64[s]"))
        later = seconds_of(clocks + pd.DateOffset(months=self.months)) + self.days * DAY
        return from_wall_clock(later, zone)

    @property
    def longest(self) -> int:
        """An upper bound on its seconds."""
        years, months = divmod(self.months, 12)
        return (366 * years + 31 * months + self.days) * DAY + HOUR


Horizon = int | Length | Literal["next_day", "rest_of_day"]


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
    """Gates come `every` so many seconds, or `at` so many seconds after local midnight.

    With `at`, an `every` of a week leaves only Mondays, and `MONTHLY` the first of each month.
    """

    grid: Grid
    horizon: Horizon
    every: int = DAY
    """The time between gates. If that varies, the shortest."""
    at: int | None = None
    later_at: tuple[int, ...] = ()
    """The times of each day's further gates, in rising order."""

    @classmethod
    def daily(cls, grid: Grid, horizon: Horizon, times: tuple[int, ...]) -> "Schedule":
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
        if self.every == MONTHLY:
            days = days[month_start(days * DAY) == days * DAY]
        elif self.every == WEEK:
            days = days[weekday_of(days) == 0]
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
        return int(self.gates(moment + 1, moment + self._search)[0])

    def gate_by(self, moment: int) -> int:
        """The latest gate at or before `moment`."""
        return int(self.gates(moment - self._search, moment + 1)[-1])

    def first_gates_from(self, moments: Times) -> Times:
        """The first gate at or after each moment."""
        gates = self.gates(int(moments.min()), int(moments.max()) + self._search)
        return gates[np.searchsorted(gates, moments)]

    def rows(self, gates: Times) -> Rows:
        """List the forecasts that are due at these gates: one row for each gate and lead."""
        lead_one = self.grid.first_slot(gates)
        if self.horizon == "next_day":
            today = wall_clock(gates, self.grid.zone) // DAY
            first, stop = self._first_slot_of(today + 1), self._first_slot_of(today + 2)
        elif self.horizon == "rest_of_day":
            first, stop = lead_one, self._first_slot_of(self.grid.day(lead_one) + 1)
        elif isinstance(self.horizon, Length):
            end = self.horizon.end(self.grid.start(lead_one), self.grid.zone)
            first, stop = lead_one, self.grid.first_slot(end)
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
        if isinstance(self.horizon, Length):
            return self.horizon.longest // self.grid.step
        return self.horizon

    @property
    def is_far(self) -> bool:
        """Whether a load's horizon is over a week, so that it needs scenarios of the weather."""
        return self.grid.step < DAY and self.longest_lead * self.grid.step > WEEK + HOUR

    @property
    def near(self) -> "Schedule":
        """The same gates, with only the first two days of a far horizon."""
        return replace(self, horizon=NEAR_DAYS * self.grid.per_day)

    @property
    def leads_shown_together(self) -> int:
        """How many leads in a row the evaluation treats as one: of a far horizon, a day's."""
        return self.grid.per_day if self.is_far else 1

    def teaches(self, rows: Rows) -> Mask:
        """Whether the learners are to learn from each row."""
        return np.ones(len(rows), dtype=bool)

    @property
    def open_forecasts(self) -> int:
        """About how many forecasts belong to gates whose horizon has not ended."""
        return self.gates_per_interval * self.longest_lead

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
        if self.every > DAY:
            return -(-self.lanes * DAY // self.every)
        return self.lanes * len(self.times_of_day)

    @property
    def _search(self) -> int:
        """A time within which there is always a gate."""
        return WEEK + self.every

    def _first_slot_of(self, days: Ints) -> Ints:
        return self.grid.first_slot(from_wall_clock(days * DAY, self.grid.zone))
