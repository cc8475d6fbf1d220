"""What calendar and weather explain, plus a Kalman filter on the rest.

The filter tracks a level, a passing deviation and a daily shape over the last two weeks, so it
follows a level shift within days, with no refit.
"""

from dataclasses import dataclass

import numpy as np

from ...core.arrays import Floats, Ints, Times
from ...core.compiled import compiled
from ...core.history import History
from ...core.time.moments import DAY
from ..base import Expert, Fitted
from ..features import regressors as features
from ..features import weather
from ..features.cases import Cases
from ..features.scale import Scale
from .linear import fit_robustly

FILTER_DAYS = 14
FEWEST_DAYS = 14
DAILY_MEMORY = 0.999
HARMONICS = 4
# For an hour: how much of the deviation stays, and variances beside that of its own noise.
PERSISTENCE, LEVEL_NOISE, SHAPE_NOISE, READING_NOISE = 0.92, 0.02, 0.003, 0.01


@dataclass(frozen=True)
class FittedKalman(Fitted):
    knots: Floats
    knee: float
    annual: bool
    coefficients: Floats
    """(time of day, feature + 1)"""

    def predict(self, history: History, gates: Times, leads: Ints) -> Floats:
        cases, grid = Cases.to_predict(history, gates, leads), history.frame.grid
        paths, scale, hours = cases.paths, Scale(self.knee), grid.hours
        stop = int(cases.column[0] - leads[0]) + 1
        columns = np.arange(stop - FILTER_DAYS * grid.per_day, stop)
        misses = np.empty((len(paths.first), len(columns)))
        for path in range(len(misses)):
            past = Cases(paths, np.full_like(columns, path), columns, np.zeros_like(columns))
            felt = weather.past(past, columns) if len(self.knots) else None
            miss = scale.forward(past.read(columns)) - self._explained(past, felt)
            misses[path] = np.where(paths.known[path, columns], miss, np.nan)
        noises = hours * np.array([LEVEL_NOISE, 1, *[SHAPE_NOISE] * 2 * HARMONICS])
        loadings = _loadings(paths.clock[:, columns].ravel()).reshape(*misses.shape, -1)
        states = _filter(misses, loadings, noises, PERSISTENCE**hours)[cases.path]
        states[:, 1] *= PERSISTENCE ** (hours * leads)
        foreseen = weather.ahead(cases.with_gap(cases.scheduled_gap)) if len(self.knots) else None
        filtered = (states * _loadings(cases.clock(cases.column))).sum(axis=1)
        points = self._explained(cases, foreseen) + filtered
        return np.where(cases.gap < 0, np.nan, scale.back(points))

    def _explained(self, cases: Cases, temperatures: Floats | None) -> Floats:
        design, _ = _design(cases, temperatures, self.knots, self.annual)
        coefficients = self.coefficients[cases.time_of_day]
        return (design * coefficients[:, :-1]).sum(axis=1) + coefficients[:, -1]


class Kalman(Expert):
    fitted = FittedKalman
    gives_points = True

    def fit(self, history: History, at: int) -> FittedKalman:
        cases, grid = Cases.to_fit(history, at, FEWEST_DAYS), history.frame.grid
        scale, knots = Scale.of(cases.read(cases.column)), weather.knots_for(cases)
        felt = weather.past(cases, cases.column) if len(knots) else None
        design, freedom = _design(cases, felt, knots, cases.cover_a_year)
        outcomes, whole = scale.forward(cases.read(cases.column)), np.isfinite(design).all(axis=1)
        age, time_of_day = cases.slots[-1] - cases.slots, cases.time_of_day
        weights = DAILY_MEMORY ** (age / grid.per_day)
        coefficients = np.full((grid.per_day, len(freedom) + 1), np.nan)
        # The slow drift of the level belongs to the filter, and must not bend the coefficients.
        half_year = 182 * grid.per_day
        drift = (age[:, None] / half_year - np.arange(age[0] // half_year + 1)).clip(0, 1)
        design, freedom = np.hstack([design, drift]), np.append(freedom, np.ones(drift.shape[1]))
        for time in range(grid.per_day):
            if (rows := whole & (time_of_day == time)).sum() >= 3:
                solution = fit_robustly(design[rows], outcomes[rows], weights[rows], freedom)
                coefficients[time] = np.append(solution[: coefficients.shape[1] - 1], solution[-1])
        return FittedKalman(knots, scale.knee, cases.cover_a_year, coefficients)


def _design(
    cases: Cases, temperatures: Floats | None, knots: Floats, annual: bool
) -> tuple[Floats, Floats]:
    today = features.day_kinds(cases, cases.column)
    seasons, off = features.seasons(cases, 4), today[:, [features.DAY_OFF]]
    blocks = [(today, 1.0)] + [(seasons, 1.0), (seasons[:, [0, 4]] * off, 0.5)] * annual
    if temperatures is not None:
        unit = 4 / (knots[-1] - knots[0] + 1e-9)
        coarse = weather.splines(temperatures[:, 1:2] - knots[2], knots[[1, 3]] - knots[2])
        blocks += [(weather.splines(temperatures, knots), unit), (coarse * off, unit / 2)]
        blocks += [(coarse * seasons[:, [place]], unit / 2) for place in (0, 4)] * annual
    return features.joined(blocks)


def _loadings(clock: Ints) -> Floats:
    return np.hstack([np.ones((len(clock), 2)), features.waves(clock / DAY, HARMONICS)])


@compiled
def _filter(misses: Floats, loadings: Floats, noises: Floats, persistence: float) -> Floats:
    """The state after the last column of each path. State 1 fades; the others are random walks."""
    size = len(noises)
    states, gain = np.zeros((len(misses), size)), np.empty(size)
    for path in range(len(misses)):
        covariance = np.zeros((size, size))
        for i in range(size):
            covariance[i, i] = 1000.0 if i == 0 else 3.0
        for t in range(misses.shape[1]):
            states[path, 1] *= persistence
            for i in range(size):
                covariance[1, i] *= persistence
                covariance[i, 1] *= persistence
            for i in range(size):
                covariance[i, i] += noises[i]
            if np.isnan(misses[path, t]):
                continue
            surprise, variance = misses[path, t], READING_NOISE
            for i in range(size):
                gain[i] = 0.0
                for j in range(size):
                    gain[i] += covariance[i, j] * loadings[path, t, j]
                surprise -= states[path, i] * loadings[path, t, i]
                variance += gain[i] * loadings[path, t, i]
            for i in range(size):
                states[path, i] += gain[i] * surprise / variance
                for j in range(size):
                    covariance[i, j] -= gain[i] * gain[j] / variance
    return states
