"""The expert `adaptive`: a regression whose coefficients are moved by a Kalman filter."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...configs.experts import Adaptive as AdaptiveSettings
from ...core.arrays import Floats, Ints, Times
from ...core.compiled import compiled
from ...core.history import Frame, History
from ...core.time.calendar import LocalTime
from ...core.time.moments import DAY
from ..base import Expert
from ..features.cases import LOOKBACK_DAYS, Cases
from ..features.effects import Effects, FittedWithEffects
from ..features.fourier import fourier_terms
from ..features.scale import Scale

FEWEST_DAYS = 14
DAILY_DISCOUNT = 0.997
PRIOR_DAYS = 0.3
"""How many days' weight the mean day has in the profile of each weekday."""
READING_VARIANCE = 0.05
GATES_AT_ONCE = 48  # the loadings of a month of hourly gates would take hundreds of megabytes


class Drift(NamedTuple):
    """How a coefficient wanders around 0, as an AR(1) process."""

    variance: float
    """Relative to that of the day's level."""
    days: float
    """In this time it returns to 1/e of its value."""


DRIFTS = {  # the steady expert's and the fast one's
    "level": (Drift(3, 6.7), Drift(12, 80)),
    "level of the day": (Drift(1, 0.5), Drift(1, 12)),
    "level of the hours": (Drift(0.5, 0.067), Drift(0.12, 0.05)),
    "shape": (Drift(0.9, 45), Drift(4.8, 270)),
    "shape of the day": (Drift(0.35, 1.5), Drift(0.029, 18)),
    "day off": (Drift(0.1, 30), Drift(1.1, 40)),
    "weekday": (Drift(0.03, 30), Drift(0.04, 40)),
    "weekly swing": (Drift(0.0056, 30), Drift(0.0074, 40)),
    "daily swing": (Drift(0.003, 5), Drift(0.008, 60)),
    "weather": (Drift(0.0033, 3.3), Drift(0.04, 40)),
}
"""The steady values suit ordinary years, and the fast ones the same years with simulated breaks.

`benchmarks/quality/break_settings.py` chooses the variances that matter most in a break.
"""


@dataclass(frozen=True)
class FittedAdaptive(FittedWithEffects):
    """The fixed part of the model. The filter starts afresh before each gate."""

    asinh_scale: float
    profile: Floats
    """(weekday, time of day): the usual departure from the week's level."""
    residual_size: float
    """The mean absolute value of what the profile and the effects leave unexplained."""
    fast: bool

    def predict(self, history: History, gates: Times, leads: Ints) -> Floats:
        """Points (n,): the fixed part, plus the coefficients filtered over the last 24 days."""
        cases, scale = Cases.to_predict(history, gates, leads), Scale(self.asinh_scale)
        timelines, per_day = cases.timelines, cases.grid.per_day
        past, own = LOOKBACK_DAYS * per_day, (cases.timeline, cases.column)
        clock, effect = timelines.clock, self.effects.on(timelines)
        fixed = effect + self.profile[_place_in_week(clock, history.frame)]
        residuals = np.where(timelines.known, scale.forward(timelines.values()) - fixed, np.nan)
        residuals, centre = residuals[:, :past], _mean(residuals[:, :past])
        points = (fixed + centre)[own]
        for first in range(0, len(clock), GATES_AT_ONCE):
            some = slice(first, first + GATES_AT_ONCE)
            loadings, variance, days = self._coefficients(history.frame, clock[some], effect[some])
            persistence = np.exp(-1 / (days * per_day))
            states = _filter(residuals[some] - centre[some], loadings, persistence, variance)
            here = (some.start <= cases.timeline) & (cases.timeline < some.stop)
            timeline, column = cases.timeline[here] - first, cases.column[here]
            ahead = states[timeline] * persistence ** (column - past + 1)[:, None]
            points[here] += (ahead * loadings[timeline, column]).sum(axis=1)
        return np.where(cases.outdated, np.nan, scale.back(points))

    def _coefficients(
        self, frame: Frame, clock: Ints, effect: Floats
    ) -> tuple[Floats, Floats, Floats]:
        """What each coefficient multiplies (timeline, column, state), and its `Drift`."""
        (weekday, time), per_day = _place_in_week(clock, frame), frame.grid.per_day
        one = np.ones((*time.shape, 1))
        day_off = frame.calendar.is_day_off(clock // DAY)[..., None]

        def waves(harmonics: int) -> Floats:
            shrunk = np.tile(np.arange(1, harmonics + 1), 2) ** -0.5
            return (fourier_terms(np.arange(per_day) / per_day, harmonics) * shrunk)[time]

        profile, effect = self.profile / self.residual_size, effect / self.residual_size
        anomaly = np.nan_to_num(effect - _mean(effect[:, : LOOKBACK_DAYS * per_day]))
        regressors = {
            "level": one,
            "level of the day": one,
            "level of the hours": one,
            "shape": waves(6),
            "shape of the day": waves(3),
            "day off": day_off * np.concatenate([one, waves(2)], axis=2),
            "weekday": weekday[..., None] == np.arange(7),
            "weekly swing": (profile - profile.mean(axis=0))[weekday, time, None],
            "daily swing": (profile - profile.min(axis=1).mean())[weekday, time, None],
            "weather": anomaly[..., None],
        }
        drifts = [DRIFTS[name][self.fast] for name in regressors]
        counts = [values.shape[2] for values in regressors.values()]
        variance, days = np.repeat(np.array(drifts, float), counts, axis=0).T.copy()
        return np.concatenate(list(regressors.values()), axis=2), variance, days


class Adaptive(Expert):
    """Forecasts a point, and follows a change in level, shape or response to weather in days.

      asinh(load / asinh_scale) = effects + weekly profile + regressors · coefficients(t) + noise

    The coefficients correct the fixed part. Each is an AR(1) process (see `DRIFTS`), and a Kalman
    filter estimates them all from the latest outcomes.
    """

    fitted = FittedAdaptive
    gives_points = True

    def __init__(self, settings: AdaptiveSettings) -> None:
        self.settings = settings

    def fit(self, history: History, at: int) -> FittedAdaptive:
        """Fit the effects, and take the weekly profile as a weighted mean of what they leave."""
        cases, per_day = Cases.to_fit(history, at, FEWEST_DAYS), history.frame.grid.per_day
        scale = Scale.of(cases.read(cases.column))
        effects = Effects.fit(cases, scale)
        rest = scale.forward(cases.timelines.values()) - effects.on(cases.timelines)
        key = ("load less effects", scale, effects.coefficients.tobytes())
        departures = rest[0, cases.column] - cases.with_gap(0).recent_mean(key, lambda: rest, 7)
        usable = np.isfinite(departures)
        weights = DAILY_DISCOUNT ** ((cases.slots[-1] - cases.slots) / per_day) * usable
        cell = LocalTime(cases.clock(cases.column)).weekday * per_day + cases.time_of_day
        sums, counts = (
            np.bincount(cell, values, 7 * per_day).reshape(7, per_day)
            for values in (weights * np.nan_to_num(departures), weights)
        )
        mean_day = sums.sum(axis=0) / np.maximum(counts.sum(axis=0), 1e-9)
        profile = (sums + PRIOR_DAYS * mean_day) / (counts + PRIOR_DAYS)
        size = _mean(np.abs(departures - profile.ravel()[cell])[None]).item()
        return FittedAdaptive(
            effects, scale.asinh_scale, profile, max(size, 1e-3), self.settings.fast
        )


def _place_in_week(clock: Ints, frame: Frame) -> tuple[Ints, Ints]:
    """The weekday, and the time of day in steps, each as (timeline, column)."""
    return LocalTime(clock).weekday, clock % DAY // frame.grid.step


def _mean(values: Floats) -> Floats:
    """The mean (row, 1) of each row's finite values, or 0 if it has none."""
    counts = np.isfinite(values).sum(axis=1, keepdims=True)
    return np.nansum(values, axis=1, keepdims=True) / np.maximum(counts, 1)


@compiled
def _filter(residuals: Floats, loadings: Floats, persistence: Floats, variance: Floats) -> Floats:
    """Filter `residuals` (timeline, column), skipping NaN. Returns the last (timeline, state)."""
    size = len(variance)
    states, gain = np.zeros((len(residuals), size)), np.empty(size)
    for timeline in range(len(residuals)):
        covariance, state, total = np.zeros((size, size)), states[timeline], 1.0
        for i in range(size):
            covariance[i, i], gain[i] = variance[i], 0.0
        for t in range(residuals.shape[1]):
            # One pass over the covariance makes the last step's update and this step's prediction.
            for i in range(size):
                factor, kept = gain[i] / total, persistence[i]
                for j in range(size):
                    covariance[i, j] = (covariance[i, j] - factor * gain[j]) * kept * persistence[j]
                covariance[i, i] += variance[i] * (1 - kept * kept)
                state[i] *= kept
            for i in range(size):
                gain[i] = 0.0
            if np.isnan(residuals[timeline, t]):
                continue
            loading, innovation = loadings[timeline, t], residuals[timeline, t]
            for i in range(size):
                innovation -= state[i] * loading[i]
                if loading[i]:
                    for j in range(size):
                        gain[j] += covariance[i, j] * loading[i]
            total = READING_VARIANCE
            for i in range(size):
                total += gain[i] * loading[i]
            for i in range(size):
                state[i] += gain[i] * innovation / total
    return states
