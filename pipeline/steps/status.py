"""The status and the reason of each row of a span, and the alerts that follow from them."""

from collections import defaultdict
from collections.abc import Iterator
from textwrap import shorten

import numpy as np

from ...core.arrays import Ints, Mask, Times
from ...core.history import History
from ...core.time.moments import DAY
from ...core.time.schedule import Rows
from ...experts.base import Fitted
from ..conditions import Conditions
from ..job import Job
from ..results import PoolForecasts, SpanInputs
from ..summary import listed
from .flags import describe_sudden_changes
from .inputs.status import InputTroubles, input_troubles
from .missing_data import (
    INPUT_PATIENCE,
    flagged_outcomes,
    stopped_inputs,
    why_no_forecast,
    why_no_outcomes,
)
from .short_history import short_history

_EXPERT_TROUBLES = {
    "expert_waiting": "sleeps until there is more history.",
    "expert_without_data": "sleeps, as the recent values that it needs are missing.",
    "expert_off": "is off.",
    "fit_failed": "could not be refitted, so an earlier fit serves.",
    "expert_failed": "failed, and is left out.",
}
_NOBODY = "No expert answers, so a baseline is published."
_UNSEEN = "The history has no load from this time of the year, so the forecast is a wide guess."
_LONGEST_ERROR = 200  # characters of an expert's error in a row's reason


def statuses(
    job: Job, inputs: SpanInputs, pool: PoolForecasts, nobody: Mask, conditions: Conditions
) -> tuple[Ints, list[str]]:
    """Each row's place in `STATUSES`, and its reason. The alerts that follow go to `conditions`.

    `nobody` marks the rows that no expert answered.
    A reason names no path, since it is published, and must not change when the files move.
    """
    rows, history = inputs.rows, inputs.history
    _report_experts(pool, conditions)
    gates, first, gate_of_row = np.unique(rows.gates, return_index=True, return_inverse=True)
    stale = _stale_target(job, history, gates)
    changed = describe_sudden_changes(job.series, history, gates)
    stopped = stopped_inputs(job.series, history, gates)
    troubles = input_troubles(job, rows)
    uncovered = _uncovered_inputs(job, history, rows, troubles)
    unreadable = [
        f"{condition.message.partition(' cannot be read')[0]} could not be read at this run."
        for _, condition in sorted(conditions.of_kind("unreadable_source").items())
    ]
    young, unseen = short_history(job, history, rows)
    fell_back = np.logical_or.reduceat(nobody, first)
    for place, gate in enumerate(gates.tolist()):
        conditions.set("stale_target", "stale_target", stale[place], gate)
        conditions.set("sudden_change", "sudden_change", changed[place], gate)
        conditions.set("short_history", "short_history", young.get(gate, ""), gate)
        conditions.set("fallback", "fallback", _NOBODY if fell_back[place] else "", gate)
        # An input that stops together with the target, or cannot be read, has an alert already.
        has_alert = stale[place] or unreadable
        missing = {
            name: f"{_stopped(name)} Its source: {source.origin}"
            for name, source in job.series.inputs.items()
            if stopped[name][place] and not has_alert
        }
        missing |= {name: told[gate] for name, (_, told) in uncovered.items() if gate in told}
        serious, bridged, unusable = troubles[gate]
        missing = {name: text for name, text in missing.items() if name not in unusable}
        conditions.replace("missing_input", missing, gate)
        origins = {name: _origins(job, name) for name in serious}
        conditions.replace(
            "bad_input", {n: f"{serious[n]} Its source: {origins[n]}" for n in serious}, gate
        )
        conditions.replace("station_bridged", bridged, gate)

    in_pool = {f"expert {member.name}" for member in job.pool}
    for subject in inputs.state.conditions:
        if subject.startswith("expert ") and subject not in in_pool:
            conditions.set(subject, "", "", inputs.span.first)

    reasons: list[list[str]] = [[*unreadable, stale[at], changed[at]] for at in gate_of_row]
    for row, gate in enumerate(rows.gates.tolist()):
        reasons[row] += troubles[gate].serious.values()
    for lacking, told in uncovered.values():
        for row in np.flatnonzero(lacking):
            reasons[row].append(told[int(rows.gates[row])])
    for row, sentences in _failed_experts(job, rows, pool):
        names = [name for name in stopped if stopped[name][gate_of_row[row]]]
        unusable = troubles[int(rows.gates[row])].unusable
        reasons[row] += [_stopped(name) for name in names if name not in unusable]
        reasons[row] += sentences
    for row in np.flatnonzero(unseen):
        reasons[row].append(_UNSEEN)
    for row in np.flatnonzero(nobody):
        reasons[row].append(_NOBODY)
    texts = [" ".join(filter(None, sentences)) for sentences in reasons]
    return np.where(nobody, 2, [bool(text) for text in texts]), texts


def _report_experts(pool: PoolForecasts, conditions: Conditions) -> None:
    for gate, expert, trouble, reason in pool.reports:
        subject = f"expert {expert}"
        if trouble == "expert_without_data" and subject in conditions.of_kind("expert_failed"):
            continue  # it was failing before the data went missing, so that is not the cause
        message = trouble and f"{expert} {_EXPERT_TROUBLES[trouble]} {reason}".strip()
        conditions.set(subject, trouble, message, gate)


def _stale_target(job: Job, history: History, gates: Times) -> list[str]:
    """For each gate, why an outcome that was due is lacking. Empty if none is."""
    frame, texts = history.frame, [""] * len(gates)
    if not len(stale := np.flatnonzero(history.stale(gates))):
        return texts
    newest, due = history.newest(gates), frame.expected(gates) - frame.grid.longest_gap
    flagged = flagged_outcomes(job, int(frame.grid.start(newest[stale]).min()))
    for at in stale:
        why = why_no_outcomes(job.series, flagged, int(newest[at]), int(due[at]), int(gates[at]))
        texts[at] = f"{why}, so older ones serve."
    return texts


def _uncovered_inputs(
    job: Job, history: History, rows: Rows, troubles: dict[int, InputTroubles]
) -> dict[str, tuple[Mask, dict[int, str]]]:
    """For each input with a forecast: the rows that it does not cover, and for their gates why."""
    found = {}
    for name in sorted(history.frame.foreseen):
        lacking = np.isnan(history.values(rows.gates, rows.slots, name))
        if history.frame.schedule.is_far:  # beyond its end, scenarios take over
            lacking &= rows.leads <= history.frame.grid.per_day
        # Flagged values have a reason of their own.
        flagged = [gate for gate, one in troubles.items() if name in one.unusable]
        lacking &= ~np.isin(rows.gates, flagged)
        gates, first = np.unique(rows.gates[lacking], return_index=True)
        slots = np.split(rows.slots[lacking], first)[1:]
        told = {
            gate: f"{why_no_forecast(job.series, name, gate, some)} The day before stands in."
            for gate, some in zip(gates.tolist(), slots, strict=True)
        }
        found[name] = lacking, told
    return found


def _origins(job: Job, name: str) -> str:
    """Where an input and its forecast come from."""
    source = job.series.inputs[name]
    return " and ".join(dict.fromkeys(one.origin for one in (source, source.forecast) if one))


def _stopped(name: str) -> str:
    return f"The input {name} has had no value for over {INPUT_PATIENCE // DAY} days."


def _failed_experts(job: Job, rows: Rows, pool: PoolForecasts) -> Iterator[tuple[int, list[str]]]:
    """For each row that lacks experts of the mix, a sentence for each cause."""
    by_row: dict[int, dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
    for place, member in enumerate(job.pool):
        if not (member.mixed and len(failed := np.flatnonzero(pool.failed[:, place]))):
            continue
        reports = [report for report in pool.reports if report.expert == member.name]
        causes = [_cause(report.trouble, report.reason) for report in reports]
        in_force = np.searchsorted([one.gate for one in reports], rows.gates[failed], "right") - 1
        for row, report in zip(failed.tolist(), in_force.tolist(), strict=True):
            by_row[row][causes[report]].append(member.name)
    for row, names in by_row.items():
        yield row, [f"The mix lacks {listed(some)} ({why})." for why, some in names.items()]


def _cause(trouble: str, reason: str) -> str:
    if trouble == "expert_without_data":
        return "the recent values that are needed are missing"
    error = shorten(reason or Fitted.silence, _LONGEST_ERROR, placeholder=" …")
    return "failed: " + error.rstrip(".").replace(". ", "; ")
