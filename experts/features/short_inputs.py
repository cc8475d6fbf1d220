"""How the autoregressions train on an input that has far less history than the load.

Even some weeks with the temperature teach more than years without it, so those years are left out.
Any other input matters less than the years, so they are kept, and its mean stands in for it.
"""

import numpy as np

from ...core.arrays import Floats, Ints, Mask
from ...core.history import TEMPERATURE, History
from ...core.time.grid import Grid
from .filling import in_long_gap

FEWEST_FURTHER_DAYS = 28
"""With fewer, a new input would be fitted to the noise of those days."""


def slots_to_learn_from(history: History, at: int, slots: Ints, fewest_days: int) -> Ints:
    """The training slots; or, if most lack a temperature, the others, if they are enough."""
    if not (name := history.frame.roles.get(TEMPERATURE)):
        return slots
    grid, span = history.frame.grid, np.arange(slots[0], slots[-1] + 1)
    lacking = in_long_gap(np.isfinite(history.values(at, span, name)), grid.per_day)
    others = slots[~lacking[slots - span[0]]]
    is_minority = 2 * len(others) <= len(slots)
    return others if is_minority and days_among(others, grid) >= fewest_days else slots


def extended(values: Floats, has_outcome: Mask, grid: Grid) -> Floats:
    """An input's (timeline, column) values, with its mean for the NaN before its first one.

    One that is too new to learn from is 0 throughout, and so has no effect.
    """
    known = values[0, np.isfinite(values[0])]
    if len(known) <= min(FEWEST_FURTHER_DAYS * grid.per_day - 1, has_outcome.sum() / 2):
        return np.zeros(values.shape)
    return np.where(np.isnan(values), known.mean(), values)


def days_among(slots: Ints, grid: Grid) -> int:
    """On how many different days some slots fall."""
    return len(np.unique(slots // grid.per_day))
