"""The forecasts that still wait for their outcome, and when each is learned from."""

import numpy as np

from ...core.arrays import Arrays
from ...core.history import History
from ...core.time.schedule import Rows
from ..plan import SpanPlan, make_plan


class PendingForecasts:
    """The gate, interval and lane of each forecast that has not been learned from yet.

    A forecast is learned from once, at the first gate that knows its outcome. That gate must come
    at least `learn_after` seconds after the end of its interval, and at most `learn_within` after
    the first gate from that end on.
    """

    def __init__(self, learn_after: int, learn_within: int) -> None:
        self.learn_after, self.learn_within = learn_after, learn_within
        self.held: Arrays = {name: np.empty(0, np.int64) for name in ("gates", "slots", "lanes")}

    def save(self) -> Arrays:
        """Return the waiting rows as plain arrays."""
        return self.held

    def restore(self, saved: Arrays) -> None:
        """Resume from what `save` returned."""
        self.held = saved

    def plan_span(self, history: History, rows: Rows) -> SpanPlan:
        """Add a span's new rows, and list what is issued and learned at each of its gates."""
        frame, held, gates = history.frame, len(self.held["gates"]), np.unique(rows.gates)
        new = {"gates": rows.gates, "slots": rows.slots, "lanes": frame.schedule.lane(rows)}
        both = {name: np.concatenate([self.held[name], new[name]]) for name in new}
        ends = frame.grid.end(both["slots"])
        step, outcomes = history.first_known(gates, both["slots"], ends + self.learn_after)
        last_chance = frame.schedule.first_gates_from(ends) + self.learn_within
        in_time = np.searchsorted(gates, last_chance, side="right")
        teaches = np.append(np.ones(held, dtype=bool), frame.schedule.teaches(rows))
        learned = teaches & (step < in_time)
        plan = make_plan(np.searchsorted(gates, rows.gates), step, learned)
        waiting = teaches & ~learned & (in_time == len(gates))
        span = SpanPlan(plan, both["lanes"], np.where(learned, outcomes, np.nan), held, waiting)
        self.held = span.rows_to_hold(both)
        return span
