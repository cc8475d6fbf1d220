"""The expert `ridge`: a ridge autoregression for each time of day and gap."""

from dataclasses import dataclass

import numpy as np

from ...configs.experts import Ridge as RidgeSettings
from ...core.arrays import Floats, Ints, Times
from ...core.history import History
from ...core.time.moments import DAY
from ..base import Expert, require
from ..features import regressors as features
from ..features import weather
from ..features.cases import Cases, relative_error
from ..features.days import HOLIDAY
from ..features.effects import Effects, FittedWithEffects
from ..features.margins import held_at_margin, range_of
from ..features.model_keys import assign_models, model_keys, training_sets
from ..features.regressors import Design
from ..features.scale import Scale
from ..features.weather import FAST, MEDIUM, UNSMOOTHED
from .lasting_errors import lasting_errors
from .linear import fit_huber

DAILY_DISCOUNT = 0.9995
SEASON_DAYS = 30
OFF_SEASON = 0.06  # the weight of the rest of the year: it knows of holidays and rare weather
FEWEST_DAYS = 14
LAG_PENALTY_SCALE = 12.0
SEASONAL_FEWEST_DAYS = 60  # with fewer it hardly differs from the plain ridge
CHANGE_SCALE = 3.0
_CHANGES = ("origin", "day_ago", "week_ago", "day_mean", "week_mean")
_LAG_WEATHER = {
    "origin": [UNSMOOTHED, FAST, MEDIUM],
    "day_ago": [UNSMOOTHED, FAST, MEDIUM],
    "week_ago": [FAST],
    "origin_day_ago": [FAST],
    "two_days_ago": [FAST],
}
"""Which smoothings of temperature come with which lag."""


@dataclass(frozen=True)
class FittedRidge(FittedWithEffects):
    """The coefficients of every model, and what is needed to build their features again."""

    keys: Ints
    """(model, 2): each model's time of day and gap."""
    knots: Floats
    asinh_scale: float
    annual: bool
    """Whether the time of year is a feature."""
    days: int
    """How many days it was trained on."""
    coefficients: Floats
    """(model, feature + 1), with the intercept last. NaN for a model that had too few cases."""
    ranges: Floats
    """(2, feature): the least and the greatest value of each feature in training."""

    def predict(self, history: History, gates: Times, leads: Ints) -> Floats:
        """Points (n,) in the target's unit. NaN after a week with no outcome."""
        cases, scale = Cases.to_predict(history, gates, leads), Scale(self.asinh_scale)
        points = self._points(cases) + lasting_errors(history, gates, leads, scale, self._points)
        return np.where(cases.outdated, np.nan, scale.back(points))

    def _points(self, cases: Cases) -> Floats:
        """The regression's own forecasts, on the scale of the fit."""
        cases, model = assign_models(cases, self.keys)
        scale, coefficients = Scale(self.asinh_scale), self.coefficients[model]
        design, prior = _design(cases, scale, self.effects, self.knots, self.annual)
        slopes, intercepts = coefficients[:, :-1], coefficients[:, -1]
        held = held_at_margin(design.features, self.ranges)
        return prior + (held * slopes).sum(axis=1) + intercepts

    def confidence(self, history: History, gates: Times, leads: Ints) -> Floats:
        """Below 1 while the history is short for the lead, as the mix would learn that slowly."""
        frame = history.frame
        hours = (frame.slots(gates, leads) - frame.expected(gates)) * frame.grid.hours
        return np.minimum(4 * _history_share(self.days, hours), 1)


class Ridge(Expert):
    """Forecasts a point by linear regression on lags of the load, the calendar and temperature.

      asinh(load / asinh_scale) = prior + intercept + features · coefficients

    The prior is a fixed blend of the lags, so a model with few cases stays near that blend. Each
    lag comes with the weather and the kind of day that it had, so that the model can take from it
    what those do not explain.
    """

    fitted = FittedRidge
    gives_points = True

    def __init__(self, settings: RidgeSettings) -> None:
        self.settings = settings

    def fit(self, history: History, at: int) -> FittedRidge:
        """Fit every model with `fit_huber`. A case's weight is 0.9995^(its age in days)."""
        fewest = SEASONAL_FEWEST_DAYS if self.settings.seasonal else FEWEST_DAYS
        cases, grid = Cases.to_fit(history, at, fewest), history.frame.grid
        days = cases.days
        scale = Scale.of(cases.read(cases.column), self.settings.log)
        knots, annual = weather.knots_for(cases), cases.cover_a_year
        effects = Effects.fit(cases, scale)
        if self.settings.seasonal and effects.coefficients.size and len(effects.knots):
            knots = knots[:0]  # a season has too few days to refine the effect of the weather
        spare_hours = () if self.settings.seasonal else (24, 96)
        keys = model_keys(history.frame, most_gaps=12, spare_hours=spare_hours)
        # One scaling serves all models, and must not blow up a feature that is nearly constant.
        sample, _ = _design(cases[np.arange(0, len(cases), 7)], scale, effects, knots, annual)
        penalty_scale = _penalty_scale(sample)
        coefficients = np.full((len(keys), len(penalty_scale) + 1), np.nan)
        ranges = range_of(sample.features)
        for model, chosen in enumerate(training_sets(cases, keys)):
            if len(chosen) >= FEWEST_DAYS // 2:
                design, prior = _design(chosen, scale, effects, knots, annual)
                ranges = range_of(np.vstack([ranges, range_of(design.features)]))
                rows = np.isfinite(design.features).all(axis=1)
                outcomes = scale.forward(chosen.read(chosen.column)) - prior
                weights = self._weights((at - grid.start(chosen.slots)) / DAY)
                # With little history the lags, which are the standardised features, shrink more.
                share = np.where(design.standardised, _history_share(days, chosen.gap_hours[0]), 1)
                if rows.sum() >= 3:
                    coefficients[model] = fit_huber(
                        design.features[rows], outcomes[rows], weights[rows], penalty_scale * share
                    )
        return FittedRidge(
            effects, keys, knots, scale.asinh_scale, annual, days, coefficients, ranges
        )

    def _weights(self, age: Floats) -> Floats:
        weights = DAILY_DISCOUNT**age
        if self.settings.seasonal:
            # The season is that of the coming month, in which the fit will be used.
            away = np.abs((age + 15 + 182.6) % 365.25 - 182.6)
            weights *= OFF_SEASON + np.exp(-((away / SEASON_DAYS) ** 2) / 2)
        return weights


def _history_share(days: int, gap_hours: Floats) -> Floats:
    """The training days as a share, at most 1, of what the lags need. Long gaps need more."""
    return np.minimum((days - 7) / (365 * relative_error(gap_hours) ** 2), 1)


def _prior_forecast(cases: Cases, loads: dict[str, Floats]) -> Floats:
    """A fixed blend of the lags, plus a decaying share of the blend's error at the origin."""
    level = 0.6 * loads["week_mean"]
    blend = level + 0.2 * (loads["day_ago"] + loads["week_ago"])
    error = loads["origin"] - level - 0.2 * (loads["origin_day_ago"] + loads["origin_week_ago"])
    return blend + error * (0.25 + 0.75 * 0.93 ** (cases.gap_hours - 1).clip(min=0))


def _penalty_scale(design: Design) -> Floats:
    """Each feature's penalty scale, divided by its standard deviation if it is standardised."""
    complete = design.features[np.isfinite(design.features).all(axis=1)]
    require(len(complete), 2, "whole cases")
    spread = complete.std(axis=0)
    divisor = np.where(spread > 1e-9, spread, np.inf)
    return design.penalty_scale / np.where(design.standardised, divisor, 1)


def _design(
    cases: Cases, scale: Scale, effects: Effects, knots: Floats, annual: bool
) -> tuple[Design, Floats]:
    """The design matrix, and the prior forecast towards which the penalty shrinks."""
    lags, changes = features.lag_columns(cases), features.effect_changes(cases, effects)
    loads, effect = features.adjusted_lags(cases, scale, changes), effects.on(cases.timelines)
    now = effect[cases.foreseen_timeline, cases.column]
    level = loads["week_mean"][:, None]
    recent = np.column_stack([load for name, load in loads.items() if name != "week_mean"])
    special, hour = slice(HOLIDAY, None), cases.grid.per_hour
    older = [cases.days_before(cases.days_back + days) for days in range(2, 6)]
    older += [cases.origin - hours * hour for hours in (4, 7, 11, 16)]
    older = np.array(older)
    older_loads = scale.forward(cases.read(older)) - effect[cases.timeline, older] + now
    blocks = [
        Design(recent - level, LAG_PENALTY_SCALE, standardised=True),
        Design(older_loads.T - level, 1.0, standardised=True),
        Design(level - now[:, None], 1.0, standardised=True),
        Design(np.column_stack([changes[n] for n in _CHANGES]), CHANGE_SCALE, standardised=True),
        Design(features.day_kinds(cases, cases.column), 1.0),
        Design(features.day_kinds(cases, lags["day_ago"])[:, special], 0.7),
        Design(features.day_kinds(cases, lags["week_ago"])[:, special], 0.4),
        Design(features.further_inputs(cases), 1.0, standardised=True),
        *(features.season_blocks(cases, harmonics=3) if annual else ()),
    ]
    if len(knots):
        now, unit, inner = weather.ahead(cases), 6 / (np.ptp(knots) + 1e-9), knots[1:-1]
        crossed = features.interactions(cases, now[:, [FAST, MEDIUM]], knots, annual)
        then = [weather.past(cases, lags[name])[:, rates] for name, rates in _LAG_WEATHER.items()]
        then.append(weather.ahead(cases, earlier=hour)[:, [UNSMOOTHED]])
        blocks += [Design(weather.splines(now, knots), unit), Design(crossed, unit / 2)]
        blocks.append(Design(weather.splines(np.hstack(then), inner), unit))
        blocks.append(Design(weather.later(cases), unit))
        blocks += [Design(weather.recent_splines(cases, inner, days), unit) for days in (1, 7)]
    return features.design_of(blocks), _prior_forecast(cases, loads)
