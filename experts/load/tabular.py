"""The frame for flexible regressors: one model for all times of day, on a table of features."""

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from ...core.arrays import Floats, Ints, Times
from ...core.history import History
from ..base import Expert, Fitted, require
from ..features import regressors as features
from ..features import weather
from ..features.bank import scheduled_gaps
from ..features.cases import Cases, error_size
from ..features.scale import Scale

FEWEST_DAYS = 90
MOST_CASES = 50_000
DAILY_MEMORY = 0.9995


@dataclass(frozen=True)
class Recipe:
    """How a table was made, and in what unit the regressor answers."""

    knee: float
    has_weather: bool
    annual: bool
    unit: float


@dataclass(frozen=True)
class FittedTabular(Recipe, Fitted):
    @abstractmethod
    def regress(self, table: Floats) -> Floats: ...

    def predict(self, history: History, gates: Times, leads: Ints) -> Floats:
        cases, scale = Cases.to_predict(history, gates, leads), Scale(self.knee)
        silent = cases.gap < 0
        # Outcomes that are late are taken from the filled path, as training knew no longer gaps.
        cases = cases.with_gap(cases.scheduled_gap)
        table = features.table(cases, scale, self.has_weather, self.annual)
        whole = np.isfinite(table).all(axis=1) & ~silent
        corrections = self.regress(np.where(whole[:, None], table, 0)) * self.unit
        points = features.reference(cases, scale) + corrections * error_size(cases.gap_hours)
        return np.where(whole, scale.back(points), np.nan)


class Tabular(Expert):
    gives_points = True

    @abstractmethod
    def learn(
        self, table: Floats, targets: Floats, weights: Floats, recipe: Recipe, seed: int
    ) -> Fitted:
        """Fit targets of a size of about 1."""

    def fit(self, history: History, at: int) -> Fitted:
        cases, rng = Cases.to_fit(history, at, FEWEST_DAYS), np.random.default_rng(history.seed)
        newest, annual = cases.slots[-1], cases.cover_a_year
        scale, has_weather = Scale.of(cases.read(cases.column)), bool(len(weather.knots_for(cases)))
        cases = _with_scheduled_gaps(cases[np.sort(rng.permutation(len(cases))[:MOST_CASES])], rng)
        table = features.table(cases, scale, has_weather, annual)
        outcomes = scale.forward(cases.read(cases.column))
        # Corrections grow with the gap. Dividing that out keeps short leads from neglect.
        targets = (outcomes - features.reference(cases, scale)) / error_size(cases.gap_hours)
        whole = np.isfinite(table).all(axis=1) & cases.paths.known[cases.path, cases.origin]
        require(whole.sum(), FEWEST_DAYS, "whole cases")
        unit = float(np.abs(targets[whole]).mean()) or 1.0
        weights = DAILY_MEMORY ** ((newest - cases.slots) / cases.grid.per_day)
        recipe = Recipe(scale.knee, has_weather, annual, unit)
        targets = (targets[whole] / unit).clip(-10, 10)
        return self.learn(table[whole], targets, weights[whole], recipe, history.seed)


def _with_scheduled_gaps(cases: Cases, rng: np.random.Generator) -> Cases:
    """Give each case one of the gaps that the schedule has at its time of day."""
    scheduled, time_of_day = scheduled_gaps(cases.paths.frame), cases.time_of_day
    first = np.searchsorted(scheduled[:, 0], time_of_day, "left")
    stop = np.searchsorted(scheduled[:, 0], time_of_day, "right")
    served = stop > first
    return cases[served].with_gap(scheduled[rng.integers(first[served], stop[served]), 1])
