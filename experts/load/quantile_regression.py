"""The expert `quantile_regression`: a linear model for each level, time of day and gap."""

from dataclasses import dataclass

import numpy as np

from ...core.arrays import Floats, Ints, Times
from ...core.history import TEMPERATURE, History
from ...core.quantile_regression import fit_levels
from ...core.quantiles import at_levels
from ...core.time.calendar import LocalTime
from ..base import Expert, Fitted, require
from ..features.cases import Cases
from ..features.margins import held_at_margin, range_of
from ..features.model_keys import assign_models, model_keys, training_sets

LEVELS = np.array([0.02, 0.1, 0.25, 0.5, 0.75, 0.9, 0.98])  # the others are interpolated
LAGS = ("origin", "before_origin", "day_ago", "origin_day_ago", "week_ago")
CASES_PER_FEATURE = 4


@dataclass(frozen=True)
class FittedQuantileRegression(Fitted):
    """The coefficients for each of `keys` (model, 2), and the temperature splines' `knots`."""

    keys: Ints
    knots: Floats
    coefficients: Floats
    """(model, level, feature); NaN for a model that had too few cases."""
    ranges: Floats
    """(2, feature): the least and the greatest value of each feature in training."""

    def predict(self, history: History, gates: Times, leads: Ints) -> Floats:
        """Quantiles (n, level): the seven fitted ones are sorted, and the others interpolated."""
        cases, model = assign_models(Cases.to_predict(history, gates, leads), self.keys)
        features = held_at_margin(_features(cases, self.knots), self.ranges)
        fitted = (self.coefficients[model] * features[:, None]).sum(axis=2)
        fitted[cases.outdated] = np.nan
        return at_levels(np.sort(fitted, axis=1), LEVELS, history.frame.levels)


class QuantileRegression(Expert):
    """Forecasts each of seven quantiles as features · coefficients, in the target's unit.

    The features are five lags of the load, and the kind of day and a spline of the temperature,
    both now and a day ago.
    """

    fitted = FittedQuantileRegression

    def fit(self, history: History, at: int) -> FittedQuantileRegression:
        """Minimise the pinball loss of each model that has four cases for each feature."""
        cases = Cases.to_fit(history, at, fewest_days=1)
        knots = np.empty(0)
        if name := history.frame.roles.get(TEMPERATURE):
            temperatures = cases.read(cases.column, name)
            require(np.isfinite(temperatures).sum(), 1, "temperatures")
            knots = np.nanquantile(temperatures, [0.3, 0.65])
        keys = model_keys(history.frame, most_gaps=6, spare_hours=(24,))
        count = _features(cases[np.arange(1)], knots).shape[1]
        coefficients = np.full((len(keys), len(LEVELS), count), np.nan)
        sizes, ranges = [], np.full((2, count), np.nan)
        for model, chosen in enumerate(training_sets(cases, keys)):
            features = _features(chosen, knots)
            ranges = range_of(np.vstack([ranges, features]))
            complete = np.isfinite(features).all(axis=1)
            sizes.append(complete.sum())
            if complete.sum() >= CASES_PER_FEATURE * count:
                outcomes = chosen.read(chosen.column)
                coefficients[model] = fit_levels(features[complete], outcomes[complete], LEVELS)
        # Start only when the models for late outcomes, which have the fewest cases, can too.
        require(min(filter(None, sizes), default=0), CASES_PER_FEATURE * count, "training days")
        return FittedQuantileRegression(keys, knots, coefficients, ranges)


def _features(cases: Cases, knots: Floats) -> Floats:
    frame, lags = cases.timelines.frame, cases.lag_columns
    columns = [np.ones(len(cases)), *(cases.read(lags[name]) for name in LAGS)]
    for moment in (cases.column, lags["day_ago"]):
        local = LocalTime(cases.clock(moment))
        columns += [frame.calendar.is_day_off(local.day), local.weekday == 5]
    if len(knots):
        name = frame.roles[TEMPERATURE]
        latest = cases.foreseen(name) if name in frame.foreseen else cases.read(cases.origin, name)
        for temperature in (latest, cases.read(lags["day_ago"], name)):
            columns += [temperature, *(np.maximum(temperature - knot, 0) for knot in knots)]
    return np.column_stack(columns).astype(np.float64)
