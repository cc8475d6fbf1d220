"""The expert `ridge`: a ridge autoregression for each time of day and gap."""

from dataclasses import dataclass, replace

import numpy as np

from ...configs.experts import Ridge as RidgeSettings
from ...core.arrays import Floats, Ints, Times
from ...core.history import History
from ..base import Expert
from ..features import regressors as features
from ..features import weather
from ..features.cases import Cases
from ..features.days import HOLIDAY
from ..features.effects import Effects
from ..features.model_keys import model_keys
from ..features.regressors import Design
from ..features.scale import Scale
from ..features.weather import FAST, MEDIUM, UNSMOOTHED
from .direct import FEWEST_DAYS, FittedDirect, discount
from .lasting_errors import lasting_errors

SEASON_DAYS = 30
OFF_SEASON = 0.06  # the weight of the rest of the year: it knows of holidays and rare weather
LAG_PENALTY_SCALE = 12.0
SEASONAL_FEWEST_DAYS = 60  # with fewer it hardly differs from the plain ridge
TEMPERATURE_GROUP, OTHER_WEATHER_GROUP = 1, 2
"""These features only refine the `Effects`, and where weather forecasts are poor they add noise."""
_LAG_WEATHER = {
    "origin": [UNSMOOTHED, FAST, MEDIUM],
    "day_ago": [UNSMOOTHED, FAST, MEDIUM],
    "week_ago": [FAST],
    "origin_day_ago": [FAST],
    "two_days_ago": [FAST],
}
"""Which smoothings of temperature come with which lag."""


@dataclass(frozen=True)
class FittedRidge(FittedDirect):
    """The regressions, which are corrected for their lasting errors."""

    def design(self, cases: Cases) -> tuple[Design, Floats]:
        """The design matrix, and a fixed blend of the lags as the prior."""
        return _design(cases, Scale(self.asinh_scale), self.effects, self.knots, self.annual)

    def correction(self, history: History, gates: Times, leads: Ints) -> Floats:
        """The part of the last two weeks' errors that has lasted."""
        return lasting_errors(history, gates, leads, Scale(self.asinh_scale), self.points)


class Ridge(Expert):
    """Forecasts a point by linear regression on lags of the load, the calendar and temperature.

    Each lag comes with the weather and the kind of day that it had, so that the model can take from
    it what those do not explain.
    """

    fitted = FittedRidge
    gives_points = True

    def __init__(self, settings: RidgeSettings) -> None:
        self.settings = settings

    def fit(self, history: History, at: int) -> FittedRidge:
        """Fit every model. A seasonal expert has no spare ones for late outcomes."""
        seasonal = self.settings.seasonal
        cases = Cases.to_fit(history, at, SEASONAL_FEWEST_DAYS if seasonal else FEWEST_DAYS)
        keys = model_keys(history.frame, most_gaps=12, spare_hours=() if seasonal else (24, 96))
        fit = FittedRidge.untrained(cases, keys, self.settings.log)
        if seasonal and fit.effects.coefficients.size and len(fit.effects.knots):
            # A season has too few days to refine the effect of the weather.
            fit = replace(fit, knots=fit.knots[:0])
        return fit.trained(cases, at, _seasonal_weights if seasonal else discount)


def _seasonal_weights(ages: Floats) -> Floats:
    """The season is that of the coming month, in which the fit will be used."""
    away = np.abs((ages + 15 + 182.6) % 365.25 - 182.6)
    return discount(ages) * (OFF_SEASON + np.exp(-((away / SEASON_DAYS) ** 2) / 2))


def _prior_forecast(cases: Cases, loads: dict[str, Floats]) -> Floats:
    """A fixed blend of the lags, plus a decaying share of the blend's error at the origin."""
    level = 0.6 * loads["week_mean"]
    blend = level + 0.2 * (loads["day_ago"] + loads["week_ago"])
    error = loads["origin"] - level - 0.2 * (loads["origin_day_ago"] + loads["origin_week_ago"])
    return blend + error * (0.25 + 0.75 * 0.93 ** (cases.gap_hours - 1).clip(min=0))


def _design(
    cases: Cases, scale: Scale, effects: Effects, knots: Floats, annual: bool
) -> tuple[Design, Floats]:
    lags, changes = cases.lag_columns, features.effect_changes(cases, effects)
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
        features.change_block(changes),
        Design(features.day_kinds(cases, cases.column), 1.0),
        Design(features.day_kinds(cases, lags["day_ago"])[:, special], 0.7),
        Design(features.day_kinds(cases, lags["week_ago"])[:, special], 0.4),
        Design(features.further_inputs(cases, is_weather=False), 1.0, standardised=True),
        Design(features.further_inputs(cases, is_weather=True), 1.0, True, OTHER_WEATHER_GROUP),
        *(features.season_blocks(cases, harmonics=3) if annual else ()),
    ]
    if len(knots):
        now, unit, inner = weather.ahead(cases), 6 / (np.ptp(knots) + 1e-9), knots[1:-1]
        crossed = features.interactions(cases, now[:, [FAST, MEDIUM]], knots, annual)
        then = [weather.past(cases, lags[name])[:, rates] for name, rates in _LAG_WEATHER.items()]
        then.append(weather.ahead(cases, earlier=hour)[:, [UNSMOOTHED]])
        terms = [weather.splines(now, knots), crossed / 2, weather.splines(np.hstack(then), inner)]
        terms += [weather.later(cases), *(weather.recent_splines(cases, inner, n) for n in (1, 7))]
        blocks += [Design(term, unit, group=TEMPERATURE_GROUP) for term in terms]
    return features.design_of(blocks), _prior_forecast(cases, loads)
