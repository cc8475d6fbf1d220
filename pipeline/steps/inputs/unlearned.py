"""What the experts are told and cannot use, as their training data never showed its effect."""

from collections import defaultdict

import numpy as np

from ....configs.experts import Cadence
from ....core.arrays import Ints, Times
from ....core.history import History
from ....core.time.moments import YEAR
from ....core.time.schedule import Rows
from ....experts.refits import refit_times
from ...conditions import Conditions
from ...job import Job

TRAINING_TIME = 3 * YEAR


def unlearned(job: Job, history: History, rows: Rows, conditions: Conditions) -> dict[int, str]:
    """By row, a sentence where an input leaves the only value that it had in training.

    Every such input gets a note in `conditions`, and so does a kind of day that comes for the
    first time.
    """
    frame, sentences = history.frame, defaultdict(list)
    gates, edges = np.unique(rows.gates), rows.edges
    refits = _latest_refits(job, history, gates)
    for at in np.unique(refits).tolist():
        slots = frame.grid.slots_between(at - TRAINING_TIME, at)
        slots = slots[np.isfinite(history.values(at, slots))]
        constants, days = (
            _constants(history, at, slots),
            np.unique(frame.grid.day(slots)) if frame.calendar.own_days else slots[:0],
        )
        unseen = [own for own in frame.calendar.own_days if not own.include(days).any()]
        notes = {
            name: f"The input {name} has always been {value:g}, so its effect cannot be learned."
            for name, value in constants.items()
        }
        for place in np.flatnonzero(refits == at).tolist():
            gate, ahead = int(gates[place]), rows.slots[edges[place] : edges[place + 1]]
            conditions.replace("constant_input", notes, gate)
            firsts = {
                own.kind: f"The history has no day of the kind {own.kind!r}, so the first ones "
                "are forecast like ordinary days."
                for own in unseen
                if own.include(frame.grid.day(ahead)).any()
            }
            conditions.replace("unseen_kind_of_day", firsts, gate)
            for name, usual in constants.items():
                newest = history.newest(np.array([gate]), name).repeat(len(ahead))
                values = history.values(gate, ahead if name in frame.foreseen else newest, name)
                for lead in np.flatnonzero(abs(values - usual) > 0).tolist():
                    sentences[int(edges[place]) + lead].append(
                        f"The input {name} is {values[lead]:g}, and was always {usual:g} in "
                        "training, so the forecast cannot allow for it."
                    )
    return {row: " ".join(some) for row, some in sentences.items()}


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
