"""The forecasts that still wait for their outcome, and when each is learned from."""

import numpy as np

from ...core.arrays import Arrays
from ...core.history import History
from ...core.time.schedule import Rows
from ..plan import Turn, make_plan


class Ledger:
    """A forecast teaches once: at the first gate that knows its outcome, if that is in time."""

    def __init__(self, learn_after: int, learn_within: int) -> None:
        self.learn_after, self.learn_within = learn_after, learn_within
        self.held: Arrays = {name: np.empty(0, np.int64) for name in ("gates", "slots", "lanes")}

    def save(self) -> Arrays:
        return self.held

    def restore(self, saved: Arrays) -> None:
        self.held = saved

    def turn(self, history: History, rows: Rows) -> Turn:
        """Enter new rows, and plan everything that happens at their gates."""
        frame, held, gates = history.frame, len(self.held["gates"]), np.unique(rows.gates)
        new = {"gates": rows.gates, "slots": rows.slots, "lanes": frame.schedule.lane(rows)}
        both = {name: np.concatenate([self.held[name], new[name]]) for name in new}
        ends = frame.grid.end(both["slots"])
        step, outcomes = history.first_known(gates, both["slots"], ends + self.learn_after)
        in_time = np.searchsorted(gates, ends + self.learn_within, side="right")
        learned = step < in_time
        issued = np.concatenate([np.full(held, -1), np.searchsorted(gates, rows.gates)])
        plan = make_plan(issued, np.where(learned, step, -1))
        waiting = ~learned & (in_time == len(gates))
        turn = Turn(plan, both["lanes"], np.where(learned, outcomes, np.nan), held, waiting)
        self.held = turn.kept(both)
        return turn
