"""The notes on inputs that have far less history than the load."""

import numpy as np

from ....core.history import History, Window
from ....experts.far.gaps import is_complete_enough
from ....experts.far.regression import KINDS_WITH_INPUTS
from ....experts.features.effects import FEWEST_DAYS
from ...job import Job


def short_inputs(job: Job, history: History, at: int) -> dict[str, str]:
    """By input, a sentence if experts that are fitted at `at` cannot make full use of it."""
    frame, per_day, notes = history.frame, history.frame.grid.per_day, {}
    is_used_far = any(one.settings.kind in KINDS_WITH_INPUTS for one in job.pool)
    if job.series.kind != "load" or not frame.inputs or (frame.schedule.is_far and not is_used_far):
        return notes
    training = history.narrowed(Window(job.far_window), inside=None).training_slots(at)
    for name in frame.inputs if len(training) else ():
        known = training[np.isfinite(history.values(at, training, name))]
        if is_complete_enough(frame, name, known, len(training)):
            continue
        if is_used_far or len(known) < FEWEST_DAYS * per_day:
            what = "the far experts leave it out" if is_used_far else "it is of little use so far"
            notes[name] = (
                f"The input {name} is known on only {len(known) / per_day:.0f} of the "
                f"{len(training) / per_day:.0f} days with load, so {what}. Add its older values."
            )
    return notes
