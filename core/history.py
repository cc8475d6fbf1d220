"""The only view that experts have of the data."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, TypeVar

import numpy as np

from .arrays import Floats, Ints, Mask, Times
from .time.calendar import Calendar, LocalTime
from .time.grid import Grid
from .time.moments import DAY, NEVER, YEAR
from .time.schedule import Schedule
from .transform import Transform
from .versions import Versions

TARGET = "target"
TEMPERATURE = "temperature"

T = TypeVar("T")


def forecast_of(variable: str) -> str:
    return f"{variable}.forecast"


@dataclass(frozen=True)
class Frame:
    """What is fixed about a series, whatever its data."""

    schedule: Schedule
    calendar: Calendar
    levels: Floats
    inputs: tuple[str, ...] = ()
    foreseen: frozenset[str] = frozenset()
    """The inputs that have values for intervals after the gate."""
    delay: int = 0
    """Seconds from the end of an interval until its outcome should be known."""
    transform: Transform = field(default_factory=Transform)

    @property
    def grid(self) -> Grid:
        return self.schedule.grid

    def slots(self, gates: Times, leads: Ints) -> Ints:
        """The interval that each gate and lead names."""
        return self.grid.first_slot(gates) + leads - 1

    def expected(self, gates: Times) -> Ints:
        """The latest interval whose outcome should be known at each gate."""
        return self.grid.slot(gates - self.delay) - 1

    def local(self, slots: Ints) -> LocalTime:
        """The local time at which each interval starts."""
        return self.calendar.local(self.grid.start(slots))

    def time_of_day(self, slots: Ints) -> Ints:
        """Steps since midnight, by the local clock."""
        return self.local(slots).clock % DAY // self.grid.step

    def days_before(self, slots: Ints, days: Ints | int) -> Ints:
        """The interval at the same local time some days earlier, across a clock change too."""
        earlier = slots - days * self.grid.per_day
        drift = self.local(slots).clock - self.local(earlier).clock - days * DAY
        return earlier + drift // self.grid.step


class Window(NamedTuple):
    """How far back an expert trains: so many seconds, and at most so many outcomes."""

    seconds: int
    outcomes: int | None = None


@dataclass(frozen=True)
class History:
    """Observations. Every accessor takes gates, and gives what was known and unflagged at each."""

    frame: Frame
    _variables: Mapping[str, Versions]
    _window: Window = field(default=Window(3 * YEAR))
    _inside: Callable[["History", Times, Ints], Mask] | None = None
    seed: int = 0
    """For an expert's random choices. It follows from the expert's name and the refit time."""
    _until: int = NEVER
    _shared: dict[Hashable, Any] = field(default_factory=dict)

    def values(self, gates: Times | int, slots: Ints, variable: str = TARGET) -> Floats:
        """The values of `slots` as known at `gates`, NaN where unknown. The two are broadcast.

        An input that has not been observed yet is taken from its forecast, if it has one.
        """
        moments = np.minimum(gates, self._until)
        values = self._variables[variable].at(moments, slots)
        if forecast_of(variable) in self._variables:
            foreseen = self._variables[forecast_of(variable)].at(moments, slots)
            values = np.where(np.isnan(values), foreseen, values)
        return values

    @property
    def variables(self) -> list[str]:
        return list(self._variables)

    def newest(self, gates: Times, variable: str = TARGET) -> Ints:
        """The latest slot with a value at each gate, or -1 if there is none."""
        return self._variables[variable].newest(np.minimum(gates, self._until))

    def latest(self, gates: Times, count: int, before: Ints | None = None) -> Floats:
        """The last `count` outcomes at each gate, skipping gaps: (gate, count), NaN-padded.

        With `before`, only intervals earlier than those slots count.
        """
        newest = (
            self.newest(gates) if before is None else np.minimum(self.newest(gates), before - 1)
        )
        values = self.values(gates[:, None], newest[:, None] + np.arange(-2 * count - 20, 1))
        order = np.argsort(np.isfinite(values), axis=1, kind="stable")
        return np.take_along_axis(values, order[:, -count:], axis=1)

    def stale(self, gates: Times) -> Mask:
        """Whether an outcome that was due by each gate had not come."""
        return self.newest(gates) < self.frame.expected(gates) - self.frame.grid.longest_gap

    def oldest(self, gates: Times) -> Ints:
        """The earliest slot with an outcome at each gate, or -1 if there is none."""
        return self._variables[TARGET].oldest(np.minimum(gates, self._until))

    def first_known(self, gates: Times, slots: Ints, not_before: Times) -> tuple[Ints, Floats]:
        """For each slot, the index of the first gate that knew its outcome, and that outcome."""
        return self._variables[TARGET].first_known(slots, gates[gates <= self._until], not_before)

    def training_slots(self, at: int) -> Ints:
        """The intervals to fit on: in the expert's window and domain, and with an outcome."""
        slots = self.frame.grid.slots_between(at - self._window.seconds, at)
        slots = slots[np.isfinite(self.values(at, slots))][-(self._window.outcomes or 0) :]
        if self._inside is None:
            return slots
        return slots[self._inside(self, np.full(len(slots), at), slots)]

    def narrowed(
        self, window: Window, inside: Callable[["History", Times, Ints], Mask] | None, seed: int = 0
    ) -> "History":
        """The same data, with one expert's choice of training intervals."""
        return replace(self, _window=window, _inside=inside, seed=seed)

    def until(self, moment: int) -> "History":
        """The same data, closed at a moment: asking about a later gate reveals nothing more."""
        return replace(self, _until=min(moment, self._until))

    def shared(self, key: Hashable, compute: Callable[[], T]) -> T:
        """Compute once what several experts derive alike from this data."""
        if (key := (key, self._until)) not in self._shared:
            if len(self._shared) >= 4:  # they are large
                del self._shared[next(iter(self._shared))]
            self._shared[key] = compute()
        return self._shared[key]
