"""What an expert sees: the data in `History`, and the fixed facts of the series in `Frame`.

- A *moment* is a whole number of seconds since 1970-01-01 UTC.
- A *gate* is a moment at which a forecast is due.
- A *slot* is the number of an interval. Consecutive intervals have consecutive slots.
- *Lead* 1 is the first interval that starts at or after the gate.
"""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, TypeVar

import numpy as np

from .arrays import Floats, Ints, Mask, Times
from .time.calendar import Calendar, LocalTime
from .time.grid import Grid
from .time.moments import DAY, HOUR, NEVER, YEAR
from .time.schedule import Schedule
from .versions import Change, Versions, WithChanges

TARGET = "target"
TEMPERATURE = "temperature"

T = TypeVar("T")


def station_of(variable: str, station: str) -> str:
    """Return the name of the variable that holds one station of an input."""
    return f"{variable}@{station}"


def forecast_of(variable: str) -> str:
    """Return the name of the variable that holds the forecasts of an input."""
    return f"{variable}.forecast"


@dataclass(frozen=True)
class Transform:
    """The scale on which experts and learners work. Tables are always in the target's own unit.

    It is either no change, or with `log` the natural logarithm.
    """

    log: bool = False

    def forward(self, values: Floats) -> Floats:
        """Convert from the target's unit. The 0 that marks a sleeping expert's answer stays 0."""
        if not self.log:
            return values
        return np.log(np.where(values <= 0, 1, values), dtype=np.float64)

    def back(self, values: Floats) -> Floats:
        """Convert back to the target's unit."""
        return np.exp(values) if self.log else values


@dataclass(frozen=True)
class Frame:
    """What is fixed about a series, whatever its data. An expert finds it in `history.frame`.

    Its methods convert between gates, leads, slots and local time. They take NumPy arrays.

    Example:
        >>> from gridchorus.core.time.grid import FixedGrid
        >>> from gridchorus.core.time.moments import parse_moment
        >>> hourly = Schedule(FixedGrid.local("Europe/Paris", 3600), horizon=24, every=3600)
        >>> frame = Frame(hourly, Calendar("Europe/Paris"), levels=np.array([0.1, 0.5, 0.9]))
        >>> gate = parse_moment("2025-03-03T10:00", "Europe/Paris")
        >>> slots = frame.slots(np.array([gate, gate]), leads=np.array([1, 3]))
        >>> frame.local(slots).hour
        array([10., 12.])
    """

    schedule: Schedule
    """When forecasts are due, and which intervals they cover."""
    calendar: Calendar
    """The time zone, holidays and seasons."""
    levels: Floats
    """(level,): the increasing probabilities at which an expert gives its quantiles."""
    inputs: tuple[str, ...] = ()
    """The names of the inputs, such as "temperature", which `History.values` takes as `variable`.
    """
    foreseen: frozenset[str] = frozenset()
    """The inputs that have values for intervals after the gate."""
    delay: int = 0
    """Seconds from the end of an interval until its outcome should be known."""
    transform: Transform = field(default_factory=Transform)
    """The scale of the target's values and of the experts' forecasts: as they are, or logarithms.
    """
    roles: Mapping[str, str] = field(default_factory=dict)
    """For each weather role that an input has, such as "wind", the name of that input."""

    @property
    def grid(self) -> Grid:
        """The time grid, which says when each slot starts and ends."""
        return self.schedule.grid

    def slots(self, gates: Times, leads: Ints) -> Ints:
        """Return the slot that each pair of gate and lead forecasts. The two are broadcast."""
        return self.grid.first_slot(gates) + leads - 1

    def expected(self, gates: Times) -> Ints:
        """Return the latest slot whose outcome should be known at each gate, given `delay`."""
        return self.grid.slot(gates - self.delay) - 1

    @property
    def is_short_range(self) -> bool:
        """Whether every lead is within three hours of the last outcome, which then says most."""
        return self.schedule.longest_lead * self.grid.step + self.delay <= 3 * HOUR

    @property
    def near(self) -> "Frame":
        """The same series with only the first two days of its horizon."""
        return replace(self, schedule=self.schedule.near)

    def local(self, slots: Ints) -> LocalTime:
        """Return the local time at which each slot starts, with its `hour`, `weekday` and so on."""
        return self.calendar.local(self.grid.start(slots))

    def time_of_day(self, slots: Ints) -> Ints:
        """Return each slot's number within its day, by the local clock. Midnight is 0."""
        return self.local(slots).clock % DAY // self.grid.step

    def days_before(self, slots: Ints, days: Ints | int) -> Ints:
        """Return the slot at the same local time `days` earlier, also across a clock change."""
        earlier = slots - days * self.grid.per_day
        drift = self.local(slots).clock - self.local(earlier).clock - days * DAY
        return earlier + drift // self.grid.step


class Window(NamedTuple):
    """How far back an expert trains: so many seconds, and at most so many outcomes."""

    seconds: int
    outcomes: int | None = None


@dataclass(frozen=True)
class History:
    """The observations of a series, as they were known at any gate.

    An expert reads data only through this class. Its methods take gates, and answer with what was
    known at each, so a backtest cannot see the future. A value that had not arrived, or that a data
    check had flagged, is NaN. With `transform = "log"`, the target's values are logarithms.

    In `fit(history, at)`, read the training data with `history.values(at, slots)`, where `slots` is
    `history.training_slots(at)`. In `predict(history, gates, leads)`, find the intervals to
    forecast with `history.frame.slots(gates, leads)`, and read earlier ones with `history.values`.
    """

    frame: Frame
    """The series' time grid, calendar and levels."""
    _variables: Mapping[str, Versions]
    _window: Window = field(default=Window(3 * YEAR))
    _inside: Callable[["History", Times, Ints], Mask] | None = None
    seed: int = 0
    """For an expert's random choices. It follows from the expert's name and the refit time."""
    _until: int = NEVER
    _shared: dict[Hashable, Any] = field(default_factory=dict)

    def values(self, gates: Times | int, slots: Ints, variable: str = TARGET) -> Floats:
        """Return the values of some intervals, as they were known at some gates.

        Args:
            gates: one moment, or an array that broadcasts against `slots`.
            slots: the intervals wanted.
            variable: "target", or the name of an input. Where an input has not been observed yet,
                its latest forecast is given, if it has one.

        Returns:
            An array of the broadcast shape, with NaN where nothing was known.
        """
        moments = np.minimum(gates, self._until)
        values = self._variables[variable].at(moments, slots)
        if forecast_of(variable) in self._variables:
            foreseen = self._variables[forecast_of(variable)].at(moments, slots)
            values = np.where(np.isnan(values), foreseen, values)
        return values

    def observed(self, gates: Times | int, slots: Ints, variable: str) -> Floats:
        """Like `values`, but NaN where an input has only been forecast so far."""
        return self._variables[variable].at(np.minimum(gates, self._until), slots)

    @property
    def variables(self) -> list[str]:
        """The names that `values` accepts: the target, the inputs and any forecasts of them."""
        return list(self._variables)

    def stations(self, variable: str) -> list[str]:
        """Return the variables that hold an input's stations, in order of name.

        The input itself is their mean. One that comes from a single column has none.
        """
        prefix, suffix = station_of(variable, ""), forecast_of("")
        return sorted(n for n in self._variables if n.startswith(prefix) and not n.endswith(suffix))

    def newest(self, gates: Times, variable: str = TARGET) -> Ints:
        """Return the latest slot that had a value at each gate: (gate,), -1 if there was none."""
        return self._variables[variable].newest(np.minimum(gates, self._until))

    def latest(self, gates: Times, count: int, before: Ints | None = None) -> Floats:
        """Return the last `count` outcomes known at each gate, oldest first: (gate, count).

        Intervals without an outcome are skipped, looking back at most 2 · count + 20 intervals. If
        too few are found, the row starts with NaN. With `before`, (gate,), only earlier slots
        count.
        """
        newest = (
            self.newest(gates) if before is None else np.minimum(self.newest(gates), before - 1)
        )
        values = self.values(gates[:, None], newest[:, None] + np.arange(-2 * count - 20, 1))
        order = np.argsort(np.isfinite(values), axis=1, kind="stable")
        return np.take_along_axis(values, order[:, -count:], axis=1)

    def stale(self, gates: Times) -> Mask:
        """Return whether the outcomes were late at each gate, so that the newest is overdue."""
        return self.newest(gates) < self.frame.expected(gates) - self.frame.grid.longest_gap

    def oldest(self, gates: Times) -> Ints:
        """Return the earliest slot with an outcome at each gate: (gate,), -1 if there was none."""
        return self._variables[TARGET].oldest(np.minimum(gates, self._until))

    def first_known(self, gates: Times, slots: Ints, not_before: Times) -> tuple[Ints, Floats]:
        """Find the first of the increasing `gates` at which each slot's outcome was known.

        Gates before `not_before`, (slot,), do not count. Returns the gate's index and the outcome
        as known then, both (slot,). Where no gate knew it, the index is past the last open gate and
        the outcome is NaN.
        """
        return self._variables[TARGET].first_known(slots, gates[gates <= self._until], not_before)

    def training_slots(self, at: int) -> Ints:
        """Return the increasing slots to train on at the moment `at`.

        They lie in the expert's `window` and `domain`, and their outcomes were known at `at`.
        """
        slots = self.frame.grid.slots_between(at - self._window.seconds, at)
        slots = slots[np.isfinite(self.values(at, slots))][-(self._window.outcomes or 0) :]
        if self._inside is None:
            return slots
        return slots[self._inside(self, np.full(len(slots), at), slots)]

    def narrowed(
        self, window: Window, inside: Callable[["History", Times, Ints], Mask] | None, seed: int = 0
    ) -> "History":
        """Return the same data with one expert's seed, training window and domain (`inside`)."""
        return replace(self, _window=window, _inside=inside, seed=seed)

    def until(self, moment: int) -> "History":
        """Return the same data closed at `moment`: a later gate then reveals nothing more."""
        return replace(self, _until=min(moment, self._until))

    def changed(self, changes: Mapping[str, Change]) -> "History":
        """Return the same data with a change applied to some variables, by name."""
        return replace(self, _variables=WithChanges(self._variables, changes), _shared={})

    def unshared(self) -> "History":
        """A copy that `shared` results may hold, without a cycle that keeps them in memory."""
        return replace(self, _shared={})

    def shared(self, key: Hashable, compute: Callable[[], T]) -> T:
        """Return `compute()`, cached under `key`, for features that several experts use."""
        if (key := (key, self._until)) not in self._shared:
            if len(self._shared) >= 4:  # they are large
                del self._shared[next(iter(self._shared))]
            self._shared[key] = compute()
        return self._shared[key]
