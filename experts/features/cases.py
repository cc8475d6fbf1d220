"""The rows that the autoregressions fit and predict: an interval, and the past known before it.

Fitting and predicting build their features from the same `Cases`, so the two cannot drift apart.
These words are used throughout this folder:

  timeline  consecutive intervals of each variable, as known at one moment
  column    an interval's position on its timeline
  case      an interval to predict
  origin    the last interval whose outcome a case may use (the forecast origin)
  gap       the number of steps from the origin to the case's own interval
"""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from ...core.arrays import Floats, Ints, Mask, Times
from ...core.history import TARGET, Frame, History, forecast_of
from ...core.time.grid import Grid
from ...core.time.moments import DAY, YEAR
from ..base import require
from .filling import filled
from .short_inputs import days_among, extended, slots_to_learn_from

LOOKBACK_DAYS = 24
LONGEST_OUTAGE_DAYS = 7
"""With no outcome for longer than this, lags say too little, and the experts sleep."""
MOST_VINTAGES = 5
BIAS_DAYS = 14
BIAS_PRIOR = 2.0
"""The bias of a weather forecast is shrunk as if it had so many more days without error."""


@dataclass(frozen=True)
class Timelines:
    """Every variable as an array (timeline, column), with its missing values filled in.

    To predict, each gate has a timeline, which holds the weather forecast beyond the gate. To fit,
    timeline 0 holds what was observed, and further ones the weather as earlier gates foresaw it.
    """

    history: History
    first: Ints
    """(timeline,): the slot of column 0."""
    moments: Times
    """(timeline, 1) or (timeline, column): as of when the inputs are read."""
    clock: Ints
    """(timeline, column): the local wall-clock time at which each interval starts, in seconds."""
    gates: Times | None = None
    """To fit on weather forecasts: the scheduled gates of the whole time."""
    _derived: dict[Hashable, Any] = field(default_factory=dict)

    @classmethod
    def at_gates(cls, history: History, gates: Times, first: Ints, length: int) -> "Timelines":
        """One timeline of `length` steps for each gate, starting at the slots `first`."""

        def read() -> Timelines:
            slots = first[:, None] + np.arange(length)
            span = history.frame.local(np.arange(slots.min(), slots.max() + 1))
            return cls(history.unshared(), first, gates[:, None], span.clock[slots - slots.min()])

        return history.shared(("timelines", gates.tobytes(), first.tobytes(), length), read)

    @classmethod
    def to_fit(cls, history: History, at: int, first: int, length: int) -> "Timelines":
        """The past as known at `at`, and as forecast by the last gates before each interval."""

        def read() -> Timelines:
            frame, slots = history.frame, np.arange(first, first + length)
            moments, gates = [np.full(length, at)], None
            if any(forecast_of(name) in history.variables for name in frame.inputs):
                starts = frame.grid.start(slots)
                reach = frame.schedule.longest_lead * frame.grid.step
                margin = 14 * DAY + 2 * frame.schedule.every
                gates = frame.schedule.gates(int(starts[0]) - margin - reach, at + margin)
                last = np.searchsorted(gates, starts, "right") - 1
                moments += [gates[last - age] for age in _vintage_ages(frame)]
            clock = np.broadcast_to(frame.local(slots).clock, (len(moments), length))
            firsts = np.full(len(moments), first)
            return cls(history.unshared(), firsts, np.array(moments), clock, gates)

        return history.shared(("training", at, first, length), read)

    @property
    def frame(self) -> Frame:
        """The series' grid, calendar and inputs."""
        return self.history.frame

    @property
    def known(self) -> Mask:
        """(timeline, column): where the target is a real outcome, and was not filled in."""
        return self.derived("known", lambda: np.isfinite(self.unfilled(TARGET)))

    def observed(self) -> "Timelines":
        """Of timelines to fit on, only the first."""
        if self.gates is None:
            return self
        return Timelines(self.history, self.first[:1], self.moments[:1], self.clock[:1])

    def with_target(self, values: Floats) -> "Timelines":
        """The same timelines to fit on, with other values (column,) of the target."""
        inputs = {name: self.values(name) for name in self.frame.inputs}
        target = {"known": self.known, TARGET: np.broadcast_to(values, self.clock.shape)}
        return replace(self, _derived={**inputs, **target})

    def values(self, variable: str = TARGET) -> Floats:
        """A variable (timeline, column), with its missing values filled in."""
        per_day = self.frame.grid.per_day
        return self.derived(variable, lambda: filled(self.unfilled(variable), per_day))

    def further_input(self, name: str) -> Floats:
        """The `values` of an input other than the temperature. To fit, they are `extended` back."""
        if self.moments.shape[1] == 1:  # to predict
            return self.values(name)
        return self.derived(
            ("extended", name), lambda: extended(self.values(name), self.known[0], self.frame.grid)
        )

    def unfilled(self, variable: str) -> Floats:
        """A variable (timeline, column), with NaN where it was not known."""
        history, slots = self.history, self.first[:, None] + np.arange(self.clock.shape[1])
        # To fit, the outcomes and observations are those of the first timeline.
        read = slice(None) if self.gates is None else slice(1)
        if forecast_of(variable) not in history.variables:
            values = history.values(self.moments[read], slots[read], variable)
            return np.broadcast_to(values, slots.shape)
        observed = history.observed(self.moments[read], slots[read], variable)
        foreseen = history.values(self.moments, slots, forecast_of(variable))
        foreseen -= _recent_bias(foreseen[read] - observed, self.frame)
        if self.gates is None:
            return np.where(np.isnan(observed), foreseen, observed)
        return np.vstack([observed, np.where(np.isnan(foreseen), observed, foreseen)[1:]])

    def derived(self, key: Hashable, compute: Callable[[], Any]) -> Any:
        """Return `compute()`, which is called only the first time that `key` is asked for."""
        if key not in self._derived:
            self._derived[key] = compute()
        return self._derived[key]


@dataclass(frozen=True)
class Cases:
    """A set of n cases. `timeline`, `column` and `gap` are (n,), and place each on `timelines`."""

    timelines: Timelines
    timeline: Ints
    column: Ints
    gap: Ints
    scheduled_gap: Ints | int = 1
    """What the gap would be with every outcome on time."""
    outdated: Mask | bool = False
    """Where the last outcome is over `LONGEST_OUTAGE_DAYS` old, so that no answer is given."""

    @classmethod
    def to_predict(cls, history: History, gates: Times, leads: Ints) -> "Cases":
        """One case for each pair of gate and lead, on one timeline for each distinct gate."""
        frame = history.frame
        moments, timeline = np.unique(gates, return_inverse=True)
        back = LOOKBACK_DAYS * frame.grid.per_day
        first = frame.grid.first_slot(moments) - back
        ahead = max(frame.schedule.longest_lead, int(leads.max()))
        timelines = Timelines.at_gates(history, moments, first, back + ahead)
        newest = np.minimum(history.newest(moments), first + back - 1)
        outdated = first + back - newest > LONGEST_OUTAGE_DAYS * frame.grid.per_day + 1
        slots = frame.slots(gates, leads)
        gap, scheduled_gap = slots - newest[timeline], slots - frame.expected(gates)
        return cls(timelines, timeline, back + leads - 1, gap, scheduled_gap, outdated[timeline])

    @classmethod
    def to_fit(cls, history: History, at: int, fewest_days: int) -> "Cases":
        """One case for each training interval, on one long timeline as known at `at`.

        The gaps are 1 until `with_gap` sets them. Raises NotEnoughHistory if the cases fall on
        fewer than `fewest_days` days. `short_inputs` says when days without weather are left out.
        """
        slots, grid = history.training_slots(at), history.frame.grid
        require(days_among(slots, grid), fewest_days, "training days")
        slots = slots_to_learn_from(history, at, slots, fewest_days)
        first = int(slots[0]) - LOOKBACK_DAYS * grid.per_day
        timelines = Timelines.to_fit(history, at, first, int(slots[-1]) - first + 1)
        return cls(timelines, np.zeros_like(slots), slots - first, np.ones_like(slots))

    def __len__(self) -> int:
        return len(self.column)

    def __getitem__(self, rows: Ints | Mask) -> "Cases":
        return Cases(self.timelines, self.timeline[rows], self.column[rows], self.gap[rows])

    def with_gap(self, gap: Ints | int) -> "Cases":
        """The same cases, with their origins `gap` steps before their intervals."""
        return replace(self, gap=np.broadcast_to(gap, self.column.shape))

    @property
    def grid(self) -> Grid:
        """The series' time grid."""
        return self.timelines.frame.grid

    @property
    def gap_hours(self) -> Floats:
        """Each case's gap, in hours."""
        return self.gap * self.grid.hours

    @property
    def days(self) -> int:
        """On how many different days the cases fall."""
        return days_among(self.slots, self.grid)

    @property
    def cover_a_year(self) -> bool:
        """Whether the first and the last case are more than a year apart."""
        return bool(np.ptp(self.slots) * self.grid.step > YEAR)

    @property
    def slots(self) -> Ints:
        """The slot of each case's interval."""
        return self.timelines.first[self.timeline] + self.column

    @cached_property
    def origin(self) -> Ints:
        """The column of the last outcome that each case may use."""
        return self.column - self.gap

    @property
    def origin_known(self) -> Mask:
        """Whether the value at each origin is a real outcome, and was not filled in."""
        return self.timelines.known[self.timeline, self.origin]

    @property
    def time_of_day(self) -> Ints:
        """Each case's local time of day, in steps since midnight."""
        return self.clock(self.column) % DAY // self.grid.step

    @cached_property
    def foreseen_timeline(self) -> Ints:
        """The timeline that has the weather of each case's interval as its gate foresaw it."""
        if (gates := self.timelines.gates) is None:
            return self.timeline
        frame, slots = self.timelines.frame, self.slots
        own_gate = np.searchsorted(gates, frame.grid.end(slots - self.gap) + frame.delay)
        age = np.searchsorted(gates, frame.grid.start(slots), "right") - 1 - own_gate
        return np.searchsorted(_vintage_ages(frame), age, "right").clip(min=1)

    def foreseen(self, variable: str) -> Floats:
        """An input's value at each case's interval, as its gate foresaw it."""
        return self.timelines.values(variable)[self.foreseen_timeline, self.column]

    def clock(self, columns: Ints) -> Ints:
        """The local wall-clock time, in seconds, at one column for each case."""
        return self.timelines.clock[self.timeline, columns]

    def read(self, columns: Ints, variable: str = TARGET) -> Floats:
        """A variable's value at one column for each case, in its own unit."""
        return self.timelines.values(variable)[self.timeline, columns]

    def recent_mean(self, key: Hashable, values: Callable[[], Floats], days: int) -> Floats:
        """The mean of `values()`, an array (timeline, column, …), over `days` up to each origin.

        NaN is left out. The running sums are computed once for each `key`.
        """

        def running() -> tuple[Floats, Ints]:
            made = values()
            return np.nancumsum(made, axis=1), np.isfinite(made).cumsum(axis=1, dtype=np.int32)

        sums, counts = self.timelines.derived(("sums", key), running)
        now = (self.timeline, self.origin)
        then = (self.timeline, np.maximum(self.origin - days * self.grid.per_day, 0))
        return (sums[now] - sums[then]) / np.maximum(counts[now] - counts[then], 1)

    def days_before(self, days: Ints | int, columns: Ints | None = None) -> Ints:
        """The column at the same local time some days earlier, but never after the origin."""
        grid, columns = self.grid, self.column if columns is None else columns
        earlier = np.maximum(columns - days * grid.per_day, 0)
        drift = (self.clock(columns) - self.clock(earlier) - days * DAY) // grid.step
        return np.clip(earlier + drift, 0, self.origin)

    @property
    def days_back(self) -> Ints:
        """How many days before each case its time of day was last known: the gap, rounded up."""
        return -(-self.gap // self.grid.per_day)

    @property
    def weeks_back(self) -> Ints:
        """How many weeks before each case its weekday and time of day were last known."""
        return -(-self.days_back // 7)

    @cached_property
    def lag_columns(self) -> dict[str, Ints]:
        """The column (case,) of each lag, by name. No lag lies after the origin.

        `day_ago` and `week_ago` are the same local time on the last day, and the last such weekday,
        that is known. `origin_day_ago` and `origin_week_ago` lie as far before the origin.
        `before_` is one step earlier, and `after_` one hour later.
        """
        days, weeks, hour = self.days_back, self.weeks_back, self.grid.per_hour
        day_ago, origin_day_ago = self.days_before(days), self.days_before(days, self.origin)
        return {
            "origin": self.origin,
            "day_ago": day_ago,
            "week_ago": self.days_before(7 * weeks),
            "origin_day_ago": origin_day_ago,
            "origin_week_ago": self.days_before(7 * weeks, self.origin),
            "two_days_ago": self.days_before(days + 1),
            "before_origin": self.origin - 1,
            "two_hours_before_origin": self.origin - 2 * hour,
            "before_origin_day_ago": origin_day_ago - 1,
            "after_day_ago": np.minimum(day_ago + hour, self.origin),
        }


def relative_error(gap_hours: Floats) -> Floats:
    """The typical error after a gap, as a share of that after a very long one: h / (h + 4)."""
    return gap_hours / (gap_hours + 4)


def _recent_bias(errors: Floats, frame: Frame) -> Floats:
    """A forecast's mean error at each time of day, over days that every gate for it knew."""
    per_day, total, count = frame.grid.per_day, np.zeros(errors.shape), np.zeros(errors.shape)
    first = frame.schedule.longest_lead // per_day + 1
    for days in range(first, first + BIAS_DAYS):
        earlier = errors[:, : -days * per_day]
        total[:, days * per_day :] += np.nan_to_num(earlier)
        count[:, days * per_day :] += np.isfinite(earlier)
    return total / (count + BIAS_PRIOR)


def _vintage_ages(frame: Frame) -> Ints:
    """How many gates before an interval's last one each training timeline is forecast from."""
    count = frame.schedule.gates_per_interval
    return np.unique(np.geomspace(1, count, MOST_VINTAGES).round().astype(np.int64)) - 1
