"""The expert `kalman`: a regression on calendar and weather, and a Kalman filter on the rest."""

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
from ..features.margins import held_at_margin, range_of
from ..features.regressors import Design
from ..features.scale import Scale
from .linear import fit_huber

FILTER_DAYS = 14
FEWEST_DAYS = 14
DAILY_DISCOUNT = 0.999
HARMONICS = 4
LEVEL, DEVIATION = 0, 1  # places in the state; the Fourier terms of the daily shape follow
# For one hour: the deviation's AR(1) coefficient, and variances relative to that of its noise.
PERSISTENCE, LEVEL_NOISE, SHAPE_NOISE, READING_NOISE = 0.92, 0.08, 0.00075, 0.01


@dataclass(frozen=True)
class FittedKalman(Fitted):
    """The regression for each time of day. The filter has no fitted parameters."""

    knots: Floats
    asinh_scale: float
    annual: bool
    coefficients: Floats
    """(time of day, feature + 1), with the intercept last."""
    ranges: Floats
    """(2, feature): the least and the greatest value of each feature in training."""

    def predict(self, history: History, gates: Times, leads: Ints) -> Floats:
        """Points (n,): the regression, plus the state filtered over 14 days before the gate."""
        cases, grid = Cases.to_predict(history, gates, leads), history.frame.grid
        timelines, scale, hours = cases.timelines, Scale(self.asinh_scale), grid.hours
        stop = int(cases.column[0] - leads[0]) + 1
        columns = np.arange(stop - FILTER_DAYS * grid.per_day, stop)
        residuals = np.empty((len(timelines.first), len(columns)))
        for row in range(len(residuals)):
            past = Cases(timelines, np.full_like(columns, row), columns, np.zeros_like(columns))
            smoothed = weather.past(past, columns) if len(self.knots) else None
            residual = scale.forward(past.read(columns)) - self._explained(past, smoothed)
            residuals[row] = np.where(timelines.known[row, columns], residual, np.nan)
        noises = hours * np.array([LEVEL_NOISE, 1, *[SHAPE_NOISE] * 2 * HARMONICS])
        loadings = _loadings(timelines.clock[:, columns].ravel()).reshape(*residuals.shape, -1)
        states = _filter(residuals, loadings, noises, PERSISTENCE**hours)[cases.timeline]
        states[:, DEVIATION] *= PERSISTENCE ** (hours * leads)
        foreseen = weather.ahead(cases.with_gap(cases.scheduled_gap)) if len(self.knots) else None
        filtered = (states * _loadings(cases.clock(cases.column))).sum(axis=1)
        points = self._explained(cases, foreseen) + filtered
        return np.where(cases.outdated, np.nan, scale.back(points))

    def _explained(self, cases: Cases, temperatures: Floats | None) -> Floats:
        design = _design(cases, temperatures, self.knots, self.annual)
        coefficients = self.coefficients[cases.time_of_day]
        slopes, intercepts = coefficients[:, :-1], coefficients[:, -1]
        return (held_at_margin(design.features, self.ranges) * slopes).sum(axis=1) + intercepts


class Kalman(Expert):
    """Forecasts a point, and follows a shift in the level within days, with no refit.

      asinh(load / asinh_scale) = regression + level + deviation + daily shape + noise

    The level and the daily shape's Fourier coefficients are random walks. The deviation is an AR(1)
    process that keeps 0.92 of itself each hour. A Kalman filter estimates all three.
    """

    fitted = FittedKalman
    gives_points = True

    def fit(self, history: History, at: int) -> FittedKalman:
        """Fit a ridge regression on calendar and temperature for each time of day."""
        cases, grid = Cases.to_fit(history, at, FEWEST_DAYS), history.frame.grid
        scale, knots = Scale.of(cases.read(cases.column)), weather.knots_for(cases)
        smoothed = weather.past(cases, cases.column) if len(knots) else None
        design, penalty_scale, *_ = _design(cases, smoothed, knots, cases.cover_a_year)
        outcomes, ranges = scale.forward(cases.read(cases.column)), range_of(design)
        complete = np.isfinite(design).all(axis=1)
        age, time_of_day = cases.slots[-1] - cases.slots, cases.time_of_day
        weights = DAILY_DISCOUNT ** (age / grid.per_day)
        coefficients = np.full((grid.per_day, len(penalty_scale) + 1), np.nan)
        # The slow drift of the level belongs to the filter, and must not bend the coefficients.
        half_year = 182 * grid.per_day
        drift = (age[:, None] / half_year - np.arange(age[0] // half_year + 1)).clip(0, 1)
        design = np.hstack([design, drift])
        penalty_scale = np.append(penalty_scale, np.ones(drift.shape[1]))
        for time in range(grid.per_day):
            if (rows := complete & (time_of_day == time)).sum() >= 3:
                solution = fit_huber(design[rows], outcomes[rows], weights[rows], penalty_scale)
                coefficients[time] = np.append(solution[: coefficients.shape[1] - 1], solution[-1])
        return FittedKalman(knots, scale.asinh_scale, cases.cover_a_year, coefficients, ranges)


def _design(cases: Cases, temperatures: Floats | None, knots: Floats, annual: bool) -> Design:
    blocks = [Design(features.day_kinds(cases, cases.column), 1.0)]
    blocks += features.season_blocks(cases, harmonics=4) if annual else []
    if temperatures is not None:
        unit, fast = 4 / (np.ptp(knots) + 1e-9), temperatures[:, [weather.FAST]]
        crossed = features.interactions(cases, fast, knots, annual)
        blocks += [Design(weather.splines(temperatures, knots), unit), Design(crossed, unit / 2)]
    return features.design_of(blocks)


def _loadings(clock: Ints) -> Floats:
    """The observation vectors (n, state): 1 for level and deviation, then the Fourier terms."""
    return np.hstack([np.ones((len(clock), 2)), features.fourier_terms(clock / DAY, HARMONICS)])


@compiled
def _filter(residuals: Floats, loadings: Floats, noises: Floats, persistence: float) -> Floats:
    """Filter `residuals` (timeline, column), skipping NaN. Returns the last (timeline, state)."""
    size = len(noises)
    states, gain = np.zeros((len(residuals), size)), np.empty(size)
    for timeline in range(len(residuals)):
        covariance = np.zeros((size, size))
        for i in range(size):
            covariance[i, i] = 1000.0 if i == LEVEL else 3.0
        for t in range(residuals.shape[1]):
            states[timeline, DEVIATION] *= persistence
            for i in range(size):
                covariance[DEVIATION, i] *= persistence
                covariance[i, DEVIATION] *= persistence
            for i in range(size):
                covariance[i, i] += noises[i]
            if np.isnan(residuals[timeline, t]):
                continue
            innovation, variance = residuals[timeline, t], READING_NOISE
            for i in range(size):
                gain[i] = 0.0
                for j in range(size):
                    gain[i] += covariance[i, j] * loadings[timeline, t, j]
                innovation -= states[timeline, i] * loadings[timeline, t, i]
                variance += gain[i] * loadings[timeline, t, i]
            for i in range(size):
                states[timeline, i] += gain[i] * innovation / variance
                for j in range(size):
                    covariance[i, j] -= gain[i] * gain[j] / variance
    return states
