"""The order in which a learner forecasts and learns.

A *row* is one forecast: one step in `combine`, or one gate and lead in the pipeline. Two *events*
can happen to it. It is issued, and later the learner learns from its outcome. A `Plan` lists the
events in order. Late, missing and out-of-order outcomes only change the plan, so one loop serves a
whole backtest, an hourly run and a single step by hand.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..core.arrays import Arrays, Floats, Ints, Mask


class Plan(NamedTuple):
    """Events in the order in which they happen."""

    rows: Ints
    """(event,): the row that each event concerns."""
    learns: Mask
    """(event,): true to learn from the row's outcome, false to issue its forecast."""

    def turns(self) -> Iterator[tuple[Ints, bool]]:
        """The rows of each unbroken run of events of one kind, and whether those learn."""
        changes = np.flatnonzero(self.learns[1:] != self.learns[:-1]) + 1
        for start, stop in pairwise([0, *changes, len(self.rows)]):
            yield self.rows[start:stop], bool(self.learns[start])


def make_plan(issued_at: Ints, learned_at: Ints, learns: Mask) -> Plan:
    """Put events in order of their step numbers. Within a step, learning comes before issuing.

    Args:
        issued_at: (new row,), the step at which each new row is issued. The new rows are the last
            ones; any before them were issued earlier.
        learned_at: (row,), the step at which each row's outcome is known.
        learns: (row,), whether the row is learned from in this plan.
    """
    rows = np.arange(len(learns))
    learned, issued = rows[learns], rows[len(rows) - len(issued_at) :]
    order = np.argsort(np.concatenate([learned_at[learns], issued_at]), kind="stable")
    return Plan(np.concatenate([learned, issued])[order], order < len(learned))


class SpanPlan(NamedTuple):
    """What happens in one span of gates, for every learner of the chain.

    Its rows are first those *held* from earlier spans, which still wait for their outcome, and then
    the new ones. A *lane* is the set of rows that share a learner's state: see `Schedule.lanes`.
    """

    plan: Plan
    lanes: Ints
    """(row,): the lane of each row."""
    outcomes: Floats
    """(row,): NaN unless the row is learned from in this span."""
    held: int
    """How many of the rows were issued before this span."""
    waiting: Mask
    """(row,): the rows to hold for the next span."""

    def all_rows(self, held: Arrays, new: Arrays) -> Arrays:
        """Put a learner's held rows before its new ones. Zeros fill in for a new learner's."""
        held = held or {n: np.zeros((self.held, *a.shape[1:]), a.dtype) for n, a in new.items()}
        return {name: np.concatenate([held[name], new[name]]) for name in new}

    def rows_to_hold(self, rows: Arrays) -> Arrays:
        """Keep, of each array, the rows that still wait for their outcome when the span ends."""
        return {name: array[self.waiting] for name, array in rows.items()}

    def lane(self, lane: int) -> tuple[Ints, Plan]:
        """Return the rows of one lane, and a plan of their events that numbers them from 0."""
        rows, events = np.flatnonzero(self.lanes == lane), self.lanes[self.plan.rows] == lane
        return rows, Plan(np.searchsorted(rows, self.plan.rows[events]), self.plan.learns[events])
