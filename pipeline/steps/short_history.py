"""What too short a history cannot show at far leads: growth, or the load of a season."""

import numpy as np

from ...core.arrays import Mask
from ...core.history import History, Window
from ...core.time.moments import DAY, YEAR
from ...core.time.schedule import Rows
from ...core.time.seasons import YEAR_DAYS, YEARS_FOR_GROWTH, days_from_seen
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
    trained_on = history.narrowed(Window(job.far_window), inside=None)
    for gate in np.unique(rows.gates).tolist():
        known, here = trained_on.training_slots(gate), rows.gates == gate
        unseen_for = days_from_seen(known // grid.per_day)
        unseen[here] = unseen_for[rows.slots[here] // grid.per_day % YEAR_DAYS] > _UNSEEN_DAYS
        told[gate] = _note(len(known) * grid.step, unseen_for.max() > _UNSEEN_DAYS)
    return told, unseen


def _note(seconds: int, lacks_season: bool) -> str:
    if seconds >= YEARS_FOR_GROWTH * YEAR:
        return ""
    unknown = "one year's weather cannot be told from growth, which is taken to be none"
    if lacks_season:
        unknown = "the load of the other seasons cannot be known, nor its growth"
    return f"With {seconds // DAY} days of history, {unknown}. Far leads are widened."
