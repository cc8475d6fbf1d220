"""What too short a history cannot show at far leads: growth, a season, or an input's effect."""

from collections.abc import Iterator

import numpy as np

from ...configs.experts import FarRegression
from ...core.arrays import Ints, Mask
from ...core.history import History, Window
from ...core.time.moments import DAY, YEAR
from ...core.time.schedule import Rows
from ...core.time.seasons import YEAR_DAYS, YEARS_FOR_GROWTH, days_from_seen
from ...experts.far.gaps import is_complete_enough
from ...experts.far.regression import KINDS_WITH_INPUTS
from ..job import Job

_UNSEEN_DAYS = 31


def short_history(job: Job, history: History, rows: Rows) -> tuple[dict[int, str], Mask]:
    """By gate, the note that says what is lacking; and the rows of unseen seasons.

    A season is unseen if it is over a month from every date that has an outcome. Gaps in the
    history do not count towards its length.
    """
    grid, told, unseen = history.frame.grid, {}, np.zeros(len(rows), dtype=bool)
    if not history.frame.schedule.is_far:
        return told, unseen
    trained_on = history.narrowed(Window(_window(job)), inside=None)
    for gate in np.unique(rows.gates).tolist():
        known, here = trained_on.training_slots(gate), rows.gates == gate
        unseen_for = days_from_seen(known // grid.per_day)
        unseen[here] = unseen_for[rows.slots[here] // grid.per_day % YEAR_DAYS] > _UNSEEN_DAYS
        of_load = _short_load(len(known) * grid.step, unseen_for.max() > _UNSEEN_DAYS)
        told[gate] = " ".join([of_load, *_short_inputs(job, history, gate, known)]).strip()
    return told, unseen


def _window(job: Job) -> int:
    """How many seconds back the far regressions train; or, if there are none, any expert."""
    step, settings = job.series.frame.grid.step, [one.settings for one in job.pool]
    far = [one.training_window(step).seconds for one in settings if isinstance(one, FarRegression)]
    return max(far, default=job.longest_window)


def _short_load(seconds: int, lacks_season: bool) -> str:
    if seconds >= YEARS_FOR_GROWTH * YEAR:
        return ""
    unknown = "one year's weather cannot be told from growth, which is taken to be none"
    if lacks_season:
        unknown = "the load of the other seasons cannot be known, nor its growth"
    return f"With {seconds // DAY} days of history, {unknown}. Far leads are widened."


def _short_inputs(job: Job, history: History, gate: int, training: Ints) -> Iterator[str]:
    """A sentence for each input that the far experts would use if they had more of it."""
    frame, per_day = history.frame, history.frame.grid.per_day
    if not (len(training) and any(one.settings.kind in KINDS_WITH_INPUTS for one in job.pool)):
        return
    for name in frame.inputs:
        known = training[np.isfinite(history.values(gate, training, name))]
        if not is_complete_enough(frame, name, known, len(training)):
            yield (
                f"The input {name} is known on only {len(known) / per_day:.0f} of the "
                f"{len(training) / per_day:.0f} days with load, so the far experts leave it out. "
                "Add its older values."
            )
