"""What the experts are told and cannot use, as their training data never showed its effect."""

from collections import defaultdict

import numpy as np

from ....configs.experts import Cadence
from ....core.arrays import Floats, Ints, Times
from ....core.history import Frame, History
from ....core.time.calendar import OwnDays
from ....core.time.moments import YEAR
from ....core.time.schedule import Rows
from ....experts.refits import refit_times
from ...conditions import Conditions
from ...job import Job
from .short import short_inputs

TRAINING_TIME = 3 * YEAR


def unlearned(job: Job, history: History, rows: Rows, conditions: Conditions) -> dict[int, str]:
    """By row, a sentence where an input leaves the only value that it had in training.

    A row with an adjustment gets none, since the user has then stated the effect. Every such input
    gets a note in `conditions`, and so do an input with too little history and a kind of day that
    comes for the first time.
    """
    frame, sentences = history.frame, defaultdict(list)
    gates, edges = np.unique(rows.gates), rows.edges
    refits = _latest_refits(job, history, gates)
    is_adjusted = job.series.known_changes.cover(rows.gates, rows.slots)
    for at in np.unique(refits).tolist():
        slots = frame.grid.slots_between(at - TRAINING_TIME, at)
        slots = slots[np.isfinite(history.values(at, slots))]
        constants, unseen = _constants(history, at, slots), _kinds_without_a_day(frame, slots)
        notes = {
            name: f"The input {name} has always been {value:g}, so its effect cannot be learned."
            for name, value in constants.items()
        }
        too_short = short_inputs(job, history, at)
        for place in np.flatnonzero(refits == at).tolist():
            gate, own_rows = int(gates[place]), np.arange(edges[place], edges[place + 1])
            conditions.replace("constant_input", notes, gate)
            conditions.replace("short_input", too_short, gate)
            conditions.replace(
                "unseen_kind_of_day", _ahead(frame, unseen, rows.slots[own_rows]), gate
            )
            for name, usual in constants.items():
                values = _as_experts_see(history, gate, rows.slots[own_rows], name)
                departs = (abs(values - usual) > 0) & ~is_adjusted[own_rows]
                for row, value in zip(own_rows[departs].tolist(), values[departs], strict=True):
                    sentences[row].append(
                        f"The input {name} is {value:g}, and was always {usual:g} in training, so "
                        "the forecast cannot allow for it."
                    )
    return {row: " ".join(some) for row, some in sentences.items()}


def _as_experts_see(history: History, gate: int, slots: Ints, name: str) -> Floats:
    """An input in some coming slots or, if it is not foreseen, its newest value for each."""
    if name not in history.frame.foreseen:
        slots = history.newest(np.array([gate]), name).repeat(len(slots))
    return history.values(gate, slots, name)


def _kinds_without_a_day(frame: Frame, slots: Ints) -> list[OwnDays]:
    return [
        own
        for own in frame.calendar.own_days
        if not own.include(np.unique(frame.grid.day(slots))).any()
    ]


def _ahead(frame: Frame, unseen: list[OwnDays], slots: Ints) -> dict[str, str]:
    """A note for each of the kinds that falls on any of these slots."""
    return {
        own.kind: f"The history has no day of the kind {own.kind!r}, so the first ones are "
        "forecast like ordinary days."
        for own in unseen
        if own.include(frame.grid.day(slots)).any()
    }


def _latest_refits(job: Job, history: History, gates: Times) -> Times:
    """For each gate, up to when the expert with the newest fit has been trained."""
    began = history.frame.grid.start(history.oldest(gates))
    cadences: set[Cadence] = {member.settings.refit for member in job.pool if member.mixed}
    return np.max([refit_times(gates, cadence, history.frame, began) for cadence in cadences], 0)


def _constants(history: History, at: int, slots: Ints) -> dict[str, float]:
    """The inputs that had a single value. The weather has checks of its own."""
    found = {}
    for name in sorted(set(history.frame.inputs) - set(history.frame.roles.values())):
        values = history.values(at, slots, name)
        if len(values := values[np.isfinite(values)]) and not np.ptp(values):
            found[name] = float(values[0])
    return found
