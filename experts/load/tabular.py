"""What `boosting`, `network` and users' regressors share: one model on a table of features."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ...core.arrays import Floats, Ints, Times
from ...core.history import History
from ..base import Expert, Fitted, require
from ..features import regressors as features
from ..features import weather
from ..features.cases import Cases, relative_error
from ..features.effects import Effects, FittedWithEffects
from ..features.margins import held_at_margin, range_of
from ..features.model_keys import scheduled_gaps
from ..features.scale import Scale
from .lasting_errors import lasting_errors

FEWEST_DAYS = 90
MOST_CASES = 50_000
DAILY_DISCOUNT = 0.9995


@dataclass(frozen=True)
class TableSpec:
    """How the table and the targets were made, so that predicting can do the same."""

    effects: Effects
    asinh_scale: float
    has_weather: bool
    annual: bool
    """Whether the time of year is a feature."""
    unit: float
    """The mean absolute target, by which the targets were divided."""
    ranges: Floats
    """(2, feature): the least and the greatest value of each feature in training."""
    is_short_range: bool
    """Whether the horizon is only a few hours."""


@dataclass(frozen=True)
class FittedTabular(TableSpec, FittedWithEffects):
    """A fitted regressor that corrects the naive forecast. Subclasses write `regress`."""

    corrects_lasting_errors: ClassVar[bool] = False

    @abstractmethod
    def regress(self, table: Floats) -> Floats:
        """The regressor's output (case,) for a table (case, feature)."""

    def predict(self, history: History, gates: Times, leads: Ints) -> Floats:
        """Points (n,) in the target's unit. NaN if a feature is missing or the lags too old."""
        cases, scale = Cases.to_predict(history, gates, leads), Scale(self.asinh_scale)
        # Late outcomes are filled in, since training saw only the scheduled gaps.
        points = self._points(cases.with_gap(cases.scheduled_gap))
        if self.corrects_lasting_errors:
            points += lasting_errors(history, gates, leads, scale, self._points)
        return np.where(cases.outdated, np.nan, scale.back(points))

    def _points(self, cases: Cases) -> Floats:
        """The regressor's own forecasts, on the scale of the fit."""
        changes = features.effect_changes(cases, self.effects)
        loads = features.adjusted_lags(cases, Scale(self.asinh_scale), changes)
        table = features.table(cases, loads, changes, self.has_weather, self.annual)
        table = held_at_margin(table, self.ranges)
        complete = np.isfinite(table).all(axis=1)
        corrections = self.regress(np.where(np.isfinite(table), table, 0)) * self.unit
        naive = features.naive_forecast(cases, loads)
        return np.where(complete, naive + corrections * relative_error(cases.gap_hours), np.nan)


class Tabular(Expert):
    """Forecasts a point with one regressor f for all times of day. Subclasses write `learn`.

    asinh(load / asinh_scale) = naive forecast + unit * relative_error(gap) * f(features)
    """

    gives_points = True

    @abstractmethod
    def learn(
        self, table: Floats, targets: Floats, weights: Floats, spec: TableSpec, seed: int
    ) -> Fitted:
        """Fit the regressor on `table` (case, feature). `targets` (case,) are about 1 in size."""

    def fit(self, history: History, at: int) -> Fitted:
        """Draw up to 50,000 cases, each with a gap that the schedule has, and `learn` them."""
        cases, rng = Cases.to_fit(history, at, FEWEST_DAYS), np.random.default_rng(history.seed)
        newest, annual = cases.slots[-1], cases.cover_a_year
        scale, has_weather = Scale.of(cases.read(cases.column)), bool(len(weather.knots_for(cases)))
        effects = Effects.fit(cases, scale)
        cases = _with_scheduled_gaps(cases[np.sort(rng.permutation(len(cases))[:MOST_CASES])], rng)
        changes = features.effect_changes(cases, effects)
        loads = features.adjusted_lags(cases, scale, changes)
        table = features.table(cases, loads, changes, has_weather, annual)
        errors = scale.forward(cases.read(cases.column)) - features.naive_forecast(cases, loads)
        # Corrections grow with the gap. Dividing that out makes short leads count as much.
        targets = errors / relative_error(cases.gap_hours)
        complete = np.isfinite(table).all(axis=1) & cases.origin_known
        require(complete.sum(), FEWEST_DAYS, "whole cases")
        unit = float(np.abs(targets[complete]).mean()) or 1.0
        weights = DAILY_DISCOUNT ** ((newest - cases.slots) / cases.grid.per_day)
        ranges, is_short = range_of(table), history.frame.is_short_range
        spec = TableSpec(effects, scale.asinh_scale, has_weather, annual, unit, ranges, is_short)
        targets = (targets[complete] / unit).clip(-10, 10)
        return self.learn(table[complete], targets, weights[complete], spec, history.seed)


def _with_scheduled_gaps(cases: Cases, rng: np.random.Generator) -> Cases:
    """Give each case one of the gaps that the schedule has at its time of day."""
    (times, gaps), time_of_day = scheduled_gaps(cases.timelines.frame).T, cases.time_of_day
    first = np.searchsorted(times, time_of_day, "left")
    stop = np.searchsorted(times, time_of_day, "right")
    served = stop > first
    return cases[served].with_gap(gaps[rng.integers(first[served], stop[served])])
