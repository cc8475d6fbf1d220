"""Linear quantile regression on load lags, temperature and the calendar, by time of day."""

from dataclasses import dataclass

import numpy as np

from ...core.arrays import Floats, Ints, Times
from ...core.history import TEMPERATURE, History
from ...core.quantile_regression import fit_levels
from ...core.quantiles import at_levels
from ...core.time.calendar import LocalTime
from ..base import Expert, Fitted, require
from ..features.bank import assign, bank_keys, training_sets
from ..features.cases import Cases

LEVELS = np.array([0.02, 0.1, 0.25, 0.5, 0.75, 0.9, 0.98])  # the others are interpolated
CASES_PER_FEATURE = 4


@dataclass(frozen=True)
class FittedQuantileRegression(Fitted):
    keys: Ints
    knots: Floats
    coefficients: Floats
    """(model, level, feature); NaN for a model that had too few cases."""

    def predict(self, history: History, gates: Times, leads: Ints) -> Floats:
        cases, model = assign(Cases.to_predict(history, gates, leads), self.keys)
        fitted = (self.coefficients[model] * _features(cases, self.knots)[:, None]).sum(axis=2)
        fitted[model < 0] = np.nan
        return at_levels(np.sort(fitted, axis=1), LEVELS, history.frame.levels)


class QuantileRegression(Expert):
    fitted = FittedQuantileRegression

    def fit(self, history: History, at: int) -> FittedQuantileRegression:
        cases = Cases.to_fit(history, at, fewest_days=1)
        knots = np.empty(0)
        if TEMPERATURE in history.frame.inputs:
            temperatures = cases.read(cases.column, TEMPERATURE)
            require(np.isfinite(temperatures).sum(), 1, "temperatures")
            knots = np.nanquantile(temperatures, [0.3, 0.65])
        keys = bank_keys(history.frame, most=6, spare_hours=(24,))
        count = _features(cases[np.arange(1)], knots).shape[1]
        coefficients = np.full((len(keys), len(LEVELS), count), np.nan)
        sizes = []
        for model, chosen in enumerate(training_sets(cases, keys)):
            features = _features(chosen, knots)
            whole = np.isfinite(features).all(axis=1)
            sizes.append(whole.sum())
            if whole.sum() >= CASES_PER_FEATURE * count:
                outcomes = chosen.read(chosen.column)
                coefficients[model] = fit_levels(features[whole], outcomes[whole], LEVELS)
        # Start only when the models for late outcomes, which have the fewest cases, can too.
        require(min(filter(None, sizes), default=0), CASES_PER_FEATURE * count, "training days")
        return FittedQuantileRegression(keys, knots, coefficients)


def _features(cases: Cases, knots: Floats) -> Floats:
    frame = cases.paths.frame
    day_ago = cases.days_before(cases.days_back)
    lags = [
        cases.origin,
        cases.origin - 1,
        day_ago,
        cases.days_before(cases.days_back, cases.origin),
        cases.days_before(7 * cases.weeks_back),
    ]
    columns = [np.ones(len(cases)), *(cases.read(lag) for lag in lags)]
    for moment in (cases.column, day_ago):
        local = LocalTime(cases.clock(moment))
        columns += [frame.calendar.is_day_off(local.day), local.weekday == 5]
    if len(knots):
        latest = cases.column if TEMPERATURE in frame.foreseen else cases.origin
        for moment in (latest, day_ago):
            temperature = cases.read(moment, TEMPERATURE)
            columns += [temperature, *(np.maximum(temperature - knot, 0) for knot in knots)]
    return np.column_stack(columns).astype(np.float64)
