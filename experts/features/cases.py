"""Cases for the autoregressions: an interval to predict, and the past as it looked beforehand.

Fitting and predicting build their features from the same `Cases`, so the two cannot drift apart.
A case's *gap* is the number of steps from the last outcome that it may use to its own interval.
"""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ...core.arrays import Floats, Ints, Mask, Times
from ...core.history import TARGET, TEMPERATURE, Frame, History, forecast_of
from ...core.time.grid import Grid
from ...core.time.moments import DAY, YEAR
from ..base import require
from .filling import filled

LOOKBACK_DAYS = 24
LONGEST_SILENCE_DAYS = 7
"""With no outcome for longer than this, lags say too little, and the experts sleep."""


@dataclass(frozen=True)
class Paths:
    """Variables on (path, column), with their gaps filled. Column 0 is the slot `first`."""

    frame: Frame
    first: Ints
    variables: dict[str, Floats]
    known: Mask
    """Where the target is an outcome and not a filling."""
    clock: Ints
    _derived: dict[Hashable, Any] = field(default_factory=dict)

    @classmethod
    def known_at(
        cls, history: History, moments: Times, first: Ints, length: int, fitting: bool = False
    ) -> "Paths":
        def read() -> Paths:
            frame, slots = history.frame, first[:, None] + np.arange(length)
            raw = {v: history.values(moments[:, None], slots, v) for v in (TARGET, *frame.inputs)}
            if fitting and (foreseen := forecast_of(TEMPERATURE)) in history.variables:
                vintages = history.values(moments[:, None], slots, foreseen)
                raw[foreseen] = np.where(np.isnan(vintages), raw[TEMPERATURE], vintages)
            variables = {name: filled(values, frame.grid.per_day) for name, values in raw.items()}
            clock = frame.local(np.arange(slots.min(), slots.max() + 1)).clock[slots - slots.min()]
            return cls(frame, first, variables, np.isfinite(raw[TARGET]), clock)

        return history.shared(("paths", moments.tobytes(), first.tobytes(), length), read)

    def derived(self, key: Hashable, compute: Callable[[], Any]) -> Any:
        if key not in self._derived:
            self._derived[key] = compute()
        return self._derived[key]


@dataclass(frozen=True)
class Cases:
    paths: Paths
    path: Ints
    column: Ints
    gap: Ints
    scheduled_gap: Ints | int = 1
    """What the gap would be with every outcome on time."""

    @classmethod
    def to_predict(cls, history: History, gates: Times, leads: Ints) -> "Cases":
        """One path for each gate. The gap is -1 where the target has been silent too long."""
        frame = history.frame
        moments, path = np.unique(gates, return_inverse=True)
        back = LOOKBACK_DAYS * frame.grid.per_day
        first = frame.grid.first_slot(moments) - back
        ahead = max(frame.schedule.longest_lead, int(leads.max()))
        paths = Paths.known_at(history, moments, first, back + ahead)
        newest = np.minimum(history.newest(moments), first + back - 1)
        silent = first + back - newest > LONGEST_SILENCE_DAYS * frame.grid.per_day + 1
        slots = frame.slots(gates, leads)
        gap = np.where(silent[path], -1, slots - newest[path])
        return cls(paths, path, back + leads - 1, gap, slots - frame.expected(gates))

    @classmethod
    def to_fit(cls, history: History, at: int, fewest_days: int) -> "Cases":
        """One long path, as known at `at`. The gaps are 1 until `with_gap` sets them."""
        slots, grid = history.training_slots(at), history.frame.grid
        require(_days_among(slots, grid), fewest_days, "training days")
        first = slots[:1] - LOOKBACK_DAYS * grid.per_day
        length = int(slots[-1] - first[0]) + 1
        paths = Paths.known_at(history, np.array([at]), first, length, fitting=True)
        return cls(paths, np.zeros_like(slots), slots - first, np.ones_like(slots))

    def __len__(self) -> int:
        return len(self.column)

    def __getitem__(self, rows: Ints | Mask) -> "Cases":
        return Cases(self.paths, self.path[rows], self.column[rows], self.gap[rows])

    def with_gap(self, gap: Ints | int) -> "Cases":
        return replace(self, gap=np.broadcast_to(gap, self.column.shape))

    @property
    def grid(self) -> Grid:
        return self.paths.frame.grid

    @property
    def gap_hours(self) -> Floats:
        return self.gap * self.grid.hours

    @property
    def days(self) -> int:
        return _days_among(self.slots, self.grid)

    @property
    def cover_a_year(self) -> bool:
        return bool(np.ptp(self.slots) * self.grid.step > YEAR)

    @property
    def slots(self) -> Ints:
        return self.paths.first[self.path] + self.column

    @property
    def origin(self) -> Ints:
        """The column of the last outcome that may be used."""
        return self.column - self.gap

    @property
    def time_of_day(self) -> Ints:
        return self.clock(self.column) % DAY // self.grid.step

    def clock(self, columns: Ints) -> Ints:
        return self.paths.clock[self.path, columns]

    def read(self, columns: Ints, variable: str = TARGET) -> Floats:
        return self.paths.variables[variable][self.path, columns]

    def recent_mean(self, key: Hashable, values: Callable[[], Floats], days: int) -> Floats:
        """The mean over the days up to each origin of some (path, column, …) values."""

        def running() -> tuple[Floats, Ints]:
            made = values()
            return np.nancumsum(made, axis=1), np.isfinite(made).cumsum(axis=1, dtype=np.int32)

        sums, counts = self.paths.derived(("sums", key), running)
        now = (self.path, self.origin)
        then = (self.path, np.maximum(self.origin - days * self.grid.per_day, 0))
        return (sums[now] - sums[then]) / np.maximum(counts[now] - counts[then], 1)

    def days_before(self, days: Ints | int, columns: Ints | None = None) -> Ints:
        """The column at the same local time some days earlier, but never after the origin."""
        grid, columns = self.grid, self.column if columns is None else columns
        earlier = np.maximum(columns - days * grid.per_day, 0)
        drift = (self.clock(columns) - self.clock(earlier) - days * DAY) // grid.step
        return np.clip(earlier + drift, 0, self.origin)

    @property
    def days_back(self) -> Ints:
        """How many days ago this time of day was last known."""
        return -(-self.gap // self.grid.per_day)

    @property
    def weeks_back(self) -> Ints:
        return -(-self.days_back // 7)


def error_size(gap_hours: Floats) -> Floats:
    """How large errors are after a gap, as a share of those after a very long one."""
    return gap_hours / (gap_hours + 4)


def _days_among(slots: Ints, grid: Grid) -> int:
    return len(np.unique(slots // grid.per_day))
