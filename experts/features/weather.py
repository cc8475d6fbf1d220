"""Temperature as buildings feel it: now, and smoothed over hours and days."""

import numpy as np

from ...core.arrays import Floats, Ints
from ...core.compiled import compiled
from ...core.history import TEMPERATURE, forecast_of
from .cases import Cases

RATES = np.array([1.0, 0.3, 0.08, 0.02])
"""The share of each hour's temperature in each smoothing."""
KNOTS = (0.08, 0.25, 0.45, 0.65, 0.8, 0.93)


def knots_for(cases: Cases) -> Floats:
    """Where the temperature splines bend. It is empty if there is too little temperature."""
    if TEMPERATURE not in cases.paths.variables:
        return np.empty(0)
    temperatures = cases.read(cases.column, TEMPERATURE)
    usable = np.isfinite(temperatures).mean() > 0.5
    return np.nanquantile(temperatures, KNOTS) if usable else np.empty(0)


def past(cases: Cases, columns: Ints) -> Floats:
    """The smoothings at columns up to the origin, as (case, rate)."""
    return _smoothed(cases, TEMPERATURE)[cases.path, columns]


def ahead(cases: Cases, earlier: int = 0) -> Floats:
    """The smoothings at each case's interval, or some steps before it, as they looked beforehand.

    Training must see what predicting will: forecasts after the origin, or else no news at all.
    """
    frame = cases.paths.frame
    if TEMPERATURE not in frame.foreseen:
        day_ago = cases.days_before(cases.days_back) - earlier
        origin_day_ago = cases.days_before(cases.days_back, cases.origin)
        news = past(cases, cases.origin) - past(cases, origin_day_ago)
        return past(cases, day_ago) + news * _fading(cases, np.minimum(RATES, 0.05))
    columns = cases.column - earlier
    if forecast_of(TEMPERATURE) not in cases.paths.variables:
        return past(cases, columns)
    foreseen = _smoothed(cases, forecast_of(TEMPERATURE))
    origin = np.minimum(cases.origin, columns)
    error = foreseen[cases.path, origin] - past(cases, origin)
    return foreseen[cases.path, columns] - error * _fading(cases.with_gap(columns - origin), RATES)


def recent_splines(cases: Cases, knots: Floats, days: int) -> Floats:
    """The weather that the mean load of the last days had."""

    def on_paths() -> Floats:
        felt = _smoothed(cases, TEMPERATURE)[:, :, 1]
        return splines(felt.reshape(-1, 1), knots).reshape(*felt.shape, -1)

    return cases.recent_mean(knots.tobytes(), on_paths, days)


def splines(temperatures: Floats, knots: Floats) -> Floats:
    """Straight pieces between the knots: (case, n) -> (case, n * pieces)."""
    edges = np.concatenate([[-np.inf], knots, [np.inf]])
    return np.clip(temperatures[:, :, None], edges[:-1], edges[1:]).reshape(len(temperatures), -1)


def _fading(cases: Cases, rates: Floats) -> Floats:
    return (1 - rates) ** cases.gap_hours[:, None]


def _smoothed(cases: Cases, variable: str) -> Floats:
    paths = cases.paths
    keeps = (1 - RATES) ** cases.grid.hours
    return paths.derived(("smoothed", variable), lambda: _smooth(paths.variables[variable], keeps))


@compiled
def _smooth(paths: Floats, keeps: Floats) -> Floats:
    smoothed = np.empty((*paths.shape, len(keeps)))
    for row in range(paths.shape[0]):
        for r, keep in enumerate(keeps):
            state = np.nan
            for t in range(paths.shape[1]):
                value = paths[row, t]
                state = value if np.isnan(state) else keep * state + (1 - keep) * value
                smoothed[row, t, r] = state
    return smoothed
