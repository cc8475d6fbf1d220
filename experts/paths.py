"""Stretches of a variable as known at gates, with what was not known filled in from the past."""

import numpy as np
from numba import njit

from ..core.arrays import Floats, Ints, Times
from ..core.history import History

RECALL_DAYS = 14
"""How long the last known day can stand in for a missing one."""


def filled(values: Floats, per_day: int) -> Floats:
    """Fill gaps in (path, slot) with the day before, plus the last difference from it, fading.

    Only earlier values are used, so a filled lag never gives away the outcome it is to predict.
    """
    return _fill(np.array(values, dtype=np.float64), per_day, 0.9 ** (24 / per_day))


@njit(cache=True, nogil=True)
def _fill(paths: Floats, per_day: int, fading: float) -> Floats:
    for row in range(paths.shape[0]):
        difference = 0.0
        for t in range(1, paths.shape[1]):
            day_before = paths[row, t - per_day] if t >= per_day else np.nan
            if np.isnan(day_before):
                if np.isnan(paths[row, t]):
                    paths[row, t] = paths[row, t - 1]
            elif np.isnan(paths[row, t]):
                difference *= fading
                paths[row, t] = day_before + difference
            else:
                difference = paths[row, t] - day_before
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
        wanted = pairs[1][:, None] + np.arange(-back, ahead.max() + 1)
        paths = filled(history.values(pairs[0][:, None], wanted, variable), grid.per_day)
        values[unknown] = paths[path.ravel(), back + ahead]
    return values
