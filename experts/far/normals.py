"""An input's normals: its usual value at each time of day and of the year.

They are an array (term of the season, interval of the day). The terms are a constant, and a yearly
and a half-yearly wave. Weather follows the sun and not the clock, so the time of day is in UTC.
"""

import numpy as np
import pandas as pd

from ...core.arrays import Floats, Ints
from ...core.time.grid import Grid
from ...core.time.moments import YEAR
from ...core.time.seasons import covers_year
from ..features.fourier import fourier_terms

CONSTANT, YEARLY, HALF_YEARLY = [0], [1, 3], [2, 4]
TERMS = 5
PARTIAL_YEAR_PENALTY = 3.0
"""The ridge on the yearly wave of a partial year, so that one warm spell makes no summer."""
CHANCE_POWER = 3.0
"""By chance, one wave in twenty has this many times the mean power of such waves."""


def fit_normals(grid: Grid, slots: Ints, values: Floats) -> Floats:
    """Fit the values of consecutive slots, with NaN for gaps.

    Only a record that covers the year gets the half-yearly wave.
    """
    is_known, mean = np.isfinite(values), np.nanmean(values)
    all_seasons = covers_year(slots[is_known] // grid.per_day)
    used = CONSTANT + YEARLY + (HALF_YEARLY if all_seasons else [])
    penalties = np.full(TERMS, 1e-3)
    if not all_seasons:
        penalties[YEARLY] = PARTIAL_YEAR_PENALTY
    terms, normals = _terms(grid, slots)[:, used], np.zeros((TERMS, grid.per_day))
    for step in range(grid.per_day):
        rows = np.flatnonzero((slots % grid.per_day == step) & is_known)
        x, y = terms[rows], values[rows] - mean
        normals[used, step] = np.linalg.solve(x.T @ x + np.diag(penalties[used]), x.T @ y)
    normals[CONSTANT] += mean
    if all_seasons:
        deviations = values - normal_values(grid, normals, slots)
        normals[HALF_YEARLY] -= _chance_part(normals[HALF_YEARLY], deviations, grid.per_day)
    return normals


def normal_values(grid: Grid, normals: Floats, slots: Ints) -> Floats:
    """The usual value at each slot."""
    return (_terms(grid, slots) * normals.T[slots % grid.per_day]).sum(axis=1)


def _terms(grid: Grid, slots: Ints) -> Floats:
    return np.column_stack([np.ones(len(slots)), fourier_terms(grid.start(slots) / YEAR, 2)])


def _chance_part(wave: Floats, deviations: Floats, per_day: int) -> Floats:
    """The part of a wave's daily mean that a few odd months could have caused: (2, 1).

    `wave` is (cosine and sine, interval of the day). One that is as weak as chance is taken out
    whole, and a strong one, such as a monsoon's, hardly at all: Breiman's non-negative garrote.
    """
    month = np.arange(len(deviations)) // (30 * per_day)
    months = pd.Series(deviations).groupby(month).mean().dropna().to_numpy()
    by_chance = CHANCE_POWER * 2 * (months**2).sum() / (len(months) - TERMS) / len(months)
    of_day = wave.mean(axis=1, keepdims=True)
    power = (of_day**2).mean()
    return of_day if power <= by_chance else of_day * by_chance / power
