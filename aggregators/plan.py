"""The order in which a learner forecasts and learns.

A *plan* is an integer array of moves. Move `r >= 0` issues the forecast of row r; move `~r`
learns from that row's outcome. Late, missing and out-of-order outcomes are just other plans,
so one loop serves a whole backtest, an hourly run and a single step by hand.
"""

from dataclasses import dataclass

import numpy as np

from ..core.arrays import Arrays, Floats, Ints, Mask


def make_plan(issued_at: Ints, learned_at: Ints) -> Ints:
    """The moves for rows with these step numbers; -1 is no move. A step learns, then issues."""
    rows = np.arange(len(issued_at))
    steps, moves = np.concatenate([learned_at, issued_at]), np.concatenate([~rows, rows])
    return moves[steps >= 0][np.argsort(steps[steps >= 0], kind="stable")]


def rows_of(plan: Ints) -> Ints:
    return np.where(plan < 0, ~plan, plan)


@dataclass(frozen=True)
class Turn:
    """One span as every link of the chain sees it: the rows held from before, then the new ones."""

    plan: Ints
    lanes: Ints
    outcomes: Floats
    held: int
    """How many of the rows were issued before this span."""
    waiting: Mask
    """The rows to hold for the next span."""

    def joined(self, held: Arrays, new: Arrays) -> Arrays:
        """A link's held rows, followed by its new ones. A link that just joined held nothing."""
        return {
            name: np.concatenate([held.get(name, _blank(self.held, rows)), rows])
            for name, rows in new.items()
        }

    def kept(self, rows: Arrays) -> Arrays:
        return {name: array[self.waiting] for name, array in rows.items()}

    def lane(self, lane: int) -> tuple[Ints, Ints]:
        """The rows of one lane, and its plan in terms of their positions."""
        rows = np.flatnonzero(self.lanes == lane)
        moves = self.plan[self.lanes[rows_of(self.plan)] == lane]
        positions = np.searchsorted(rows, rows_of(moves))
        return rows, np.where(moves < 0, ~positions, positions)


def _blank(count: int, like: np.ndarray) -> np.ndarray:
    return np.zeros((count, *like.shape[1:]), like.dtype)
