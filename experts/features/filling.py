"""Fills in values that were not known at a gate, from the same time on the day before."""

import numpy as np

from ...core.arrays import Floats, Ints, Mask, Times
from ...core.compiled import compiled
from ...core.history import History

FILL_DAYS = 14
"""How long the last known day can stand in for a missing one."""
HOURLY_DECAY = 0.96


def filled(values: Floats, per_day: int) -> Floats:
    """Return a copy of `values`, (timeline, column), with NaN filled in. A day has `per_day` steps.

      x[t] = x[t - day] + (the last known difference from the day before) * 0.96^(hours since)

    A hole of under a day is then tilted to meet the value after it. So a case must not be trained
    on if its origin was filled in: that value might give away the outcome.
    """
    return _fill(np.array(values, dtype=np.float64), per_day, HOURLY_DECAY ** (24 / per_day))


@compiled
def _fill(timelines: Floats, per_day: int, decay: float) -> Floats:
    for row in range(timelines.shape[0]):
        difference, missing = 0.0, 0
        for t in range(1, timelines.shape[1]):
            day_before = timelines[row, t - per_day] if t >= per_day else np.nan
            if np.isnan(day_before):
                if np.isnan(timelines[row, t]):
                    timelines[row, t] = timelines[row, t - 1]
            elif np.isnan(timelines[row, t]):
                difference, missing = difference * decay, missing + 1
                timelines[row, t] = day_before + difference
            else:
                residual = timelines[row, t] - day_before - difference * decay
                for back in range(1, missing + 1 if missing < per_day else 0):
                    timelines[row, t - back] += residual * (1 - back / (missing + 1))
                difference, missing = timelines[row, t] - day_before, 0
    return timelines


def in_long_gap(is_known: Mask, per_day: int) -> Mask:
    """Which of consecutive steps lie over a day after the last known one, or before the first.

    >>> in_long_gap(np.array([False, True, False, False, False, True]), per_day=2)
    array([ True, False, False, False,  True, False])
    """
    places = np.arange(len(is_known))
    return places - np.maximum.accumulate(np.where(is_known, places, -np.inf)) > per_day


def known_or_filled(history: History, gates: Times, slots: Ints, variable: str) -> Floats:
    """The value (n,) of each slot as known at its gate, or else as `filled` estimates it."""
    values = history.values(gates, slots, variable)
    unknown = np.flatnonzero(np.isnan(values))
    if len(unknown):
        grid = history.frame.grid
        # One timeline serves all leads of a gate. A training fit asks for all slots at one gate.
        anchors = np.minimum(grid.first_slot(gates[unknown]), slots[unknown])
        pairs = np.stack([gates[unknown], anchors])
        (moments, starts), timeline = np.unique(pairs, axis=1, return_inverse=True)
        back, ahead = FILL_DAYS * grid.per_day, slots[unknown] - anchors
        reach = max(history.frame.schedule.longest_lead, ahead.max() + 1)
        wanted = starts[:, None] + np.arange(-back, reach)
        timelines = filled(history.values(moments[:, None], wanted, variable), grid.per_day)
        values[unknown] = timelines[timeline.ravel(), back + ahead]
    return values
