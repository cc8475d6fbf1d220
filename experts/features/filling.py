"""Stretches of a variable as known at gates, with what was not known filled in."""

import numpy as np

from ...core.arrays import Floats, Ints, Times
from ...core.compiled import compiled
from ...core.history import History

RECALL_DAYS = 14
"""How long the last known day can stand in for a missing one."""
HOURLY_FADING = 0.96


def filled(values: Floats, per_day: int) -> Floats:
    """Fill gaps in (path, slot) with the day before, plus the last difference from it, fading.

    A gap of under a day is then bent to meet the value after it. So a case must not be trained on
    if its origin is filled: that value might give away the outcome.
    """
    return _fill(np.array(values, dtype=np.float64), per_day, HOURLY_FADING ** (24 / per_day))


@compiled
def _fill(paths: Floats, per_day: int, fading: float) -> Floats:
    for row in range(paths.shape[0]):
        difference, gap = 0.0, 0
        for t in range(1, paths.shape[1]):
            day_before = paths[row, t - per_day] if t >= per_day else np.nan
            if np.isnan(day_before):
                if np.isnan(paths[row, t]):
                    paths[row, t] = paths[row, t - 1]
            elif np.isnan(paths[row, t]):
                difference, gap = difference * fading, gap + 1
                paths[row, t] = day_before + difference
            else:
                miss = paths[row, t] - day_before - difference * fading
                for back in range(1, gap + 1 if gap < per_day else 0):
                    paths[row, t - back] += miss * (1 - back / (gap + 1))
                difference, gap = paths[row, t] - day_before, 0
    return paths


def best_guess(history: History, gates: Times, slots: Ints, variable: str) -> Floats:
    """The value of each slot if it was known at its gate, and else a guess from recent days."""
    values = history.values(gates, slots, variable)
    unknown = np.flatnonzero(np.isnan(values))
    if len(unknown):
        grid = history.frame.grid
        # One path serves all leads of a gate. A training fit asks for all slots at one gate.
        anchors = np.minimum(grid.first_slot(gates[unknown]), slots[unknown])
        pairs, path = np.unique(np.stack([gates[unknown], anchors]), axis=1, return_inverse=True)
        back, ahead = RECALL_DAYS * grid.per_day, slots[unknown] - anchors
        reach = max(history.frame.schedule.longest_lead, ahead.max() + 1)
        wanted = pairs[1][:, None] + np.arange(-back, reach)
        paths = filled(history.values(pairs[0][:, None], wanted, variable), grid.per_day)
        values[unknown] = paths[path.ravel(), back + ahead]
    return values
