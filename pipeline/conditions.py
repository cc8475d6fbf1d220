"""What to tell the operator about a span: each condition once as it starts, and once as it ends."""

import numpy as np

from ..configs.series import Series
from ..core.arrays import Floats, Mask
from ..core.schedule import Rows
from ..storage.events import Event, Severity
from ..storage.store import State
from .forecast import Answers

_EXPERT_NEWS: dict[str, tuple[Severity, str]] = {
    "": ("info", "answers again."),
    "expert_waiting": ("info", "sleeps until there is more history."),
    "expert_off": ("warning", "is off."),
    "fit_failed": ("warning", "could not be refitted, so an earlier fit serves."),
    "expert_failed": ("warning", "failed, and is left out."),
}


def span_events(
    series: Series,
    state: State,
    rows: Rows,
    answers: Answers,
    stale: Mask,
    blind: Mask,
    nobody: Mask,
    outcomes: Floats,
) -> list[Event]:
    """The events of a span. It brings `state.conditions` up to date."""
    events = []
    if state.last_gate is None:
        events.append(Event(int(rows.gates[0]), "info", "started", "The first gate was issued."))
    for gate, expert, trouble, reason in answers.remarks:
        if _changed(state, f"expert {expert}", trouble):
            severity, news = _EXPERT_NEWS[trouble]
            message = f"{expert} {news} {reason}".strip()
            events.append(Event(gate, severity, trouble or "expert_back", message))
    gates, first = np.unique(rows.gates, return_index=True)
    for kind, holds, starts, ends in [
        ("stale_target", stale, "The latest outcome is overdue.", "Outcomes are on time again."),
        ("missing_input", blind, "An input's forecast is missing.", "Inputs are foreseen again."),
        ("fallback", nobody, "No expert answers; a baseline serves.", "Experts answer again."),
    ]:
        for gate, now in zip(gates.tolist(), np.logical_or.reduceat(holds, first), strict=True):
            if _changed(state, kind, kind * bool(now)):
                news = ("warning", kind, starts) if now else ("info", f"{kind}_cleared", ends)
                events.append(Event(gate, *news))
    if bounds := series.aggregator.bounds:
        outside = ((outcomes < bounds[0]) | (outcomes > bounds[1])).sum()
        if outside:
            message = f"{outside} outcomes outside {list(bounds)} were clipped. Widen the bounds."
            events.append(Event(int(gates[-1]), "warning", "outside_bounds", message))
    return events


def _changed(state: State, subject: str, condition: str) -> bool:
    before = state.conditions.pop(subject, "")
    if condition:
        state.conditions[subject] = condition
    return condition != before
