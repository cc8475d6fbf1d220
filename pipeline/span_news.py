"""How each row of a span was made, and what the operator should know of that."""

import numpy as np

from ..core.arrays import Floats, Ints, Mask
from ..core.history import History
from ..core.schedule import Rows
from ..storage.events import Event
from .conditions import Conditions
from .forecast import Answers
from .job import Job

_EXPERT_NEWS = {
    "expert_waiting": "sleeps until there is more history.",
    "expert_off": "is off.",
    "fit_failed": "could not be refitted, so an earlier fit serves.",
    "expert_failed": "failed, and is left out.",
}


def statuses(
    job: Job, history: History, rows: Rows, answers: Answers, nobody: Mask, conditions: Conditions
) -> Ints:
    """Each row's place in `STATUSES`. The reasons go to `conditions`."""
    for gate, expert, trouble, reason in answers.remarks:
        message = trouble and f"{expert} {_EXPERT_NEWS[trouble]} {reason}"
        conditions.set(f"expert {expert}", trouble, message, gate)
    stale, blind = history.stale(rows.gates), np.zeros(len(rows), dtype=bool)
    for name in history.frame.foreseen:
        blind |= np.isnan(history.values(rows.gates, rows.slots, name))
    gates, first = np.unique(rows.gates, return_index=True)
    for kind, holds, message in [
        ("stale_target", stale, "The latest outcome is late or flagged, so older ones serve."),
        ("missing_input", blind, "An input's forecast is missing, so the day before serves."),
        ("fallback", nobody, "No expert answers, so a baseline is published."),
    ]:
        for gate, now in zip(gates.tolist(), np.logical_or.reduceat(holds, first), strict=True):
            conditions.set(kind, kind, message * bool(now), gate)
    failed = answers.failed[:, [seat.mixed for seat in job.seats]].any(axis=1)
    return np.where(nobody, 2, stale | blind | failed | conditions.holds("unreadable_source"))


def outside_bounds(bounds: tuple[float, float] | None, outcomes: Floats, at: int) -> list[Event]:
    count = bounds and ((outcomes < bounds[0]) | (outcomes > bounds[1])).sum()
    message = f"{count} outcomes outside {list(bounds or ())} were clipped. Widen the bounds."
    return [Event(at, "warning", "outside_bounds", message)] if count else []
