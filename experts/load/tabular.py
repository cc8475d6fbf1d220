"""What `boosting`, the networks and users' regressors share: one model on a table of features."""

from abc import abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple

import numpy as np

from ...core.arrays import Floats, Ints, Times
from ...core.history import History
from ..base import Expert, Fitted, require
from ..features import regressors as features
from ..features import weather
from ..features.cases import Cases, relative_error
from ..features.effects import PENALTY, Effects, FittedWithEffects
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

    @staticmethod
    def of(cases: Cases, effects_penalty: float = PENALTY) -> "TableSpec":
        """What follows from the training cases alone. `training_set` fills in the rest."""
        scale, has_weather = Scale.of(cases.read(cases.column)), bool(len(weather.knots_for(cases)))
        return TableSpec(
            Effects.fit(cases, scale, effects_penalty),
            scale.asinh_scale,
            has_weather,
            cases.cover_a_year,
            unit=1.0,
            ranges=np.empty(0),
            is_short_range=cases.timelines.frame.is_short_range,
        )


class Table(NamedTuple):
    """The features of some cases, and the forecast (case,) that a regressor is to correct."""

    parts: features.TableParts
    loads: dict[str, Floats]
    """The lags, with the effects of the case's own interval."""
    naive: Floats

    @classmethod
    def of(cls, cases: Cases, spec: TableSpec) -> "Table":
        """Build it as `spec` says."""
        changes = features.effect_changes(cases, spec.effects)
        loads = features.adjusted_lags(cases, Scale(spec.asinh_scale), changes)
        parts = features.table_parts(cases, loads, changes, spec.has_weather, spec.annual)
        return cls(parts, loads, features.naive_forecast(cases, loads))


@dataclass(frozen=True)
class FittedTabular(TableSpec, FittedWithEffects):
    """A fitted regressor that corrects the naive forecast. Subclasses write `regress`."""

    corrects_lasting_errors: ClassVar[bool] = False

    @staticmethod
    def table_and_naive(cases: Cases, spec: TableSpec) -> tuple[Floats, Floats]:
        """The regressor's table (case, feature), and the naive forecast (case,)."""
        table = Table.of(cases, spec)
        return np.hstack(table.parts), table.naive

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
        table, naive = self.table_and_naive(cases, self)
        table = held_at_margin(table, self.ranges)
        complete = np.isfinite(table).all(axis=1)
        corrections = self.regress(np.where(np.isfinite(table), table, 0)) * self.unit
        return np.where(complete, naive + corrections * relative_error(cases.gap_hours), np.nan)


class Tabular(Expert):
    """Forecasts a point with one regressor f for all times of day. Subclasses write `learn`.

    asinh(load / asinh_scale) = naive forecast + unit * relative_error(gap) * f(features)
    """

    gives_points = True
    effects_penalty: ClassVar[float] = PENALTY

    @abstractmethod
    def learn(
        self, table: Floats, targets: Floats, weights: Floats, spec: TableSpec, seed: int
    ) -> Fitted:
        """Fit the regressor on `table` (case, feature). `targets` (case,) are about 1 in size."""

    def fit(self, history: History, at: int) -> Fitted:
        """Draw up to 50,000 cases, and `learn` them."""
        cases, rng = Cases.to_fit(history, at, FEWEST_DAYS), np.random.default_rng(history.seed)
        samples, spec = [drawn(cases, MOST_CASES, rng)], TableSpec.of(cases, self.effects_penalty)
        return self.learn(*training_set(samples, spec, FittedTabular.table_and_naive), history.seed)


def training_set(
    samples: Iterable[Cases],
    spec: TableSpec,
    table_and_naive: Callable[[Cases, TableSpec], tuple[Floats, Floats]],
) -> tuple[Floats, Floats, Floats, TableSpec]:
    """The table, targets and weights of the cases that lack no feature, and the finished spec.

    The first sample must be of the history as it was. It sets the unit of the targets.
    """
    tables, targets, days, ranges = [], [], [], []
    for cases in samples:
        table, naive = table_and_naive(cases, spec)
        errors = Scale(spec.asinh_scale).forward(cases.read(cases.column)) - naive
        whole = np.isfinite(table).all(axis=1) & cases.origin_known
        require(whole.sum(), FEWEST_DAYS, "whole cases")
        tables.append(table[whole])
        # Corrections grow with the gap. Dividing that out makes short leads count as much.
        targets.append((errors / relative_error(cases.gap_hours))[whole])
        days.append(cases.slots[whole] / cases.grid.per_day)
        ranges.append(range_of(table))
    unit, days = float(np.abs(targets[0]).mean()) or 1.0, np.concatenate(days)
    return (
        np.vstack(tables),
        (np.concatenate(targets) / unit).clip(-10, 10),
        DAILY_DISCOUNT ** (days.max() - days),
        replace(spec, unit=unit, ranges=range_of(np.vstack(ranges))),
    )


def drawn(cases: Cases, most: int, rng: np.random.Generator) -> Cases:
    """Up to `most` cases, each with one of the gaps that the schedule has at its time of day."""
    cases = cases[np.sort(rng.permutation(len(cases))[:most])]
    (times, gaps), time_of_day = scheduled_gaps(cases.timelines.frame).T, cases.time_of_day
    first = np.searchsorted(times, time_of_day, "left")
    stop = np.searchsorted(times, time_of_day, "right")
    served = stop > first
    return cases[served].with_gap(gaps[rng.integers(first[served], stop[served])])
