"""Adjustments: changes in load that the user knows of, and the history does not.

    load = base · (the product of all `times`) + (the sum of all `add`)

Experts, checks and learners see only the base. An interval that an adjustment covers in part gets
that share of it. An adjustment counts at the moments from its `known_at` on.
"""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from .arrays import Floats, Ints, Mask, Times
from .history import TARGET, History, Transform
from .time.grid import Grid
from .time.moments import NEVER


class Adjustment(NamedTuple):
    """One change of the load in [start, end)."""

    start: int
    end: int
    add: float
    times: float
    known_at: int
    reason: str

    @property
    def has_end(self) -> bool:
        """Whether it is ever over."""
        return self.end < NEVER

    def share(self, grid: Grid, moments: Times, slots: Ints) -> Floats:
        """How much of each slot it covers, from 0 to 1, as known at each moment."""
        starts = grid.start(slots)
        seconds = np.minimum(starts + grid.step, self.end) - np.maximum(starts, self.start)
        return seconds.clip(min=0) / grid.step * (moments >= self.known_at)


@dataclass(frozen=True)
class Adjustments:
    """All those of one series. Values are in the target's unit."""

    grid: Grid
    listed: tuple[Adjustment, ...] = ()

    def __bool__(self) -> bool:
        return bool(self.listed)

    def terms(self, moments: Times, slots: Ints) -> tuple[Floats, Floats]:
        """The factor on the base, and what is added, in the shape of the two broadcast."""
        shape = np.broadcast_shapes(np.shape(moments), np.shape(slots))
        factor, added = np.ones(shape), np.zeros(shape)
        for one in self._touching(slots):
            share = one.share(self.grid, moments, slots)
            factor *= 1 + (one.times - 1) * share
            added += one.add * share
        return factor, added

    def cover(self, moments: Times, slots: Ints) -> Mask:
        """Whether any adjustment that is known at each moment changes each slot."""
        factor, added = self.terms(moments, slots)
        return (factor != 1) | (added != 0)

    def in_force(self, gate: int, slots: Ints) -> list[Adjustment]:
        """Those that a gate knows, and that cover any of the slots."""
        moment = np.array(gate)
        return [one for one in self._touching(slots) if one.share(self.grid, moment, slots).any()]

    def taken_off(self, loads: Floats, moments: Times, slots: Ints) -> Floats:
        """From loads to their base."""
        factor, added = self.terms(moments, slots)
        return (loads - added) / factor

    def put_back(self, bases: Floats, gates: Times, slots: Ints) -> Floats:
        """From (row, …) bases to loads. `gates` and `slots` are (row,)."""
        if not self:
            return bases
        shape = (-1,) + (1,) * (bases.ndim - 1)
        factor, added = (term.reshape(shape) for term in self.terms(gates, slots))
        return (bases * factor + added).astype(bases.dtype)

    def base_history(self, metered: History) -> History:
        """The history whose outcomes have the adjustments taken off."""
        if not self:
            return metered
        return metered.changed({TARGET: partial(self._off_on_scale, metered.frame.transform)})

    def _off_on_scale(
        self, transform: Transform, values: Floats, moments: Times, slots: Ints
    ) -> Floats:
        bases = transform.forward(self.taken_off(transform.back(values), moments, slots))
        return np.where(self.cover(moments, slots), bases, values)

    def _touching(self, slots: Ints) -> list[Adjustment]:
        if not np.size(slots):
            return []
        first, stop = self.grid.start(np.array([np.min(slots), np.max(slots) + 1]))
        return [one for one in self.listed if one.start < stop and first < one.end]
