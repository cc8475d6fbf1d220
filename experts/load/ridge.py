"""Ridge autoregressions, one for each time of day and gap.

Every lag comes with the weather and the kind of day that it had, so that the model can take from it
what those do not explain.
"""

from dataclasses import dataclass

import numpy as np

from ...configs.experts import Ridge as RidgeSettings
from ...core.arrays import Floats, Ints, Times
from ...core.history import History
from ...core.time.moments import DAY
from ..base import Expert, Fitted, require
from ..features import regressors as features
from ..features import weather
from ..features.bank import assign, bank_keys, training_sets
from ..features.cases import Cases, error_size
from ..features.scale import Scale
from .linear import fit_robustly

DAILY_MEMORY = 0.9995
SEASON_DAYS = 30
OFF_SEASON = 0.06  # the weight of the rest of the year: it knows of holidays and rare weather
FEWEST_DAYS = 14
LAG_FREEDOM = 12.0
SEASONAL_FEWEST_DAYS = 60  # with fewer it is only a twin of the plain one
_LAG_WEATHER = {
    "origin": [0, 1, 2],
    "day_ago": [0, 1, 2],
    "week_ago": [1],
    "origin_day_ago": [1],
    "two_days_ago": [1],
}
"""Which smoothings of temperature come with which lag."""


@dataclass(frozen=True)
class FittedRidge(Fitted):
    keys: Ints
    knots: Floats
    knee: float
    annual: bool
    days: int
    coefficients: Floats
    """(model, feature + 1); NaN for a model that had too few cases."""

    def predict(self, history: History, gates: Times, leads: Ints) -> Floats:
        cases, model = assign(Cases.to_predict(history, gates, leads), self.keys)
        scale, coefficients = Scale(self.knee), self.coefficients[model]
        design, _, guess = _design(cases, scale, self.knots, self.annual)
        points = guess + (design * coefficients[:, :-1]).sum(axis=1) + coefficients[:, -1]
        return np.where(model < 0, np.nan, scale.back(points))

    def confidence(self, history: History, gates: Times, leads: Ints) -> Floats:
        """On a few weeks it is poor at long leads, and the mix would be slow to find that out."""
        frame = history.frame
        hours = (frame.slots(gates, leads) - frame.expected(gates)) * frame.grid.hours
        return np.minimum(4 * _maturity(self.days, hours), 1)


class Ridge(Expert):
    fitted = FittedRidge
    gives_points = True

    def __init__(self, settings: RidgeSettings) -> None:
        self.settings = settings

    def fit(self, history: History, at: int) -> FittedRidge:
        fewest = SEASONAL_FEWEST_DAYS if self.settings.seasonal else FEWEST_DAYS
        cases, grid = Cases.to_fit(history, at, fewest), history.frame.grid
        days = cases.days
        scale = Scale.of(cases.read(cases.column), self.settings.log)
        knots, annual = weather.knots_for(cases), cases.cover_a_year
        spare_hours = () if self.settings.seasonal else (24, 96)
        keys = bank_keys(history.frame, most=12, spare_hours=spare_hours)
        # One scaling serves all models, and must not blow up a feature that is nearly constant.
        design, freedom, _ = _design(cases[np.arange(0, len(cases), 7)], scale, knots, annual)
        is_lag, freedom = freedom < 0, _scaled(freedom, design)
        coefficients = np.full((len(keys), len(freedom) + 1), np.nan)
        for model, chosen in enumerate(training_sets(cases, keys)):
            if len(chosen) >= FEWEST_DAYS // 2:
                design, _, guess = _design(chosen, scale, knots, annual)
                whole = np.isfinite(design).all(axis=1)
                outcomes = scale.forward(chosen.read(chosen.column)) - guess
                weights = self._weights((at - grid.start(chosen.slots)) / DAY)
                allowed = freedom * np.where(is_lag, _maturity(days, chosen.gap_hours[0]), 1)
                if whole.sum() >= 3:
                    coefficients[model] = fit_robustly(
                        design[whole], outcomes[whole], weights[whole], allowed
                    )
        return FittedRidge(keys, knots, scale.knee, annual, days, coefficients)

    def _weights(self, age: Floats) -> Floats:
        weights = DAILY_MEMORY**age
        if self.settings.seasonal:
            # The season is that of the coming month, in which the fit will be used.
            away = np.abs((age + 15 + 182.6) % 365.25 - 182.6)
            weights *= OFF_SEASON + np.exp(-((away / SEASON_DAYS) ** 2) / 2)
        return weights


def _maturity(days: int, gap_hours: Floats) -> Floats:
    """1 once there are days enough to weigh the lags by. The longer the gap, the more it takes."""
    return np.minimum((days - 7) / (365 * error_size(gap_hours) ** 2), 1)


def _first_guess(cases: Cases, loads: Floats) -> Floats:
    """The last week's mean, drawn to the days before and moved by the latest news."""
    origin, day_ago, week_ago, origin_day_ago, origin_week_ago = loads[:, :5].T
    usual = 0.6 * loads[:, -1] + 0.2 * (day_ago + week_ago)
    news = origin - 0.6 * loads[:, -1] - 0.2 * (origin_day_ago + origin_week_ago)
    return usual + news * (0.25 + 0.75 * 0.93 ** (cases.gap_hours - 1).clip(min=0))


def _scaled(freedom: Floats, design: Floats) -> Floats:
    """Negative entries are in units of their feature's spread; turn them into plain factors."""
    whole = design[np.isfinite(design).all(axis=1)]
    require(len(whole), 2, "whole cases")
    spread = whole.std(axis=0)
    return np.where(freedom > 0, freedom, -freedom / np.where(spread > 1e-9, spread, np.inf))


def _design(
    cases: Cases, scale: Scale, knots: Floats, annual: bool
) -> tuple[Floats, Floats, Floats]:
    """The features, the freedom of each, and the guess that a model with few cases stays near."""
    lags, loads = features.lag_columns(cases), features.load_lags(cases, scale)
    level, today = loads[:, -1], features.day_kinds(cases, cases.column)
    special, hour = slice(features.HOLIDAY, None), cases.grid.per_hour
    further = [cases.days_before(cases.days_back + days) for days in range(2, 6)]
    further += [cases.origin - hours * hour for hours in (4, 7, 11, 16)]
    blocks = [
        (loads[:, :-1] - level[:, None], -LAG_FREEDOM),
        (scale.forward(cases.read(np.array(further)).T) - level[:, None], -1.0),
        (level[:, None], -1.0),
        (today, 1.0),
        (features.day_kinds(cases, lags["day_ago"])[:, special], 0.7),
        (features.day_kinds(cases, lags["week_ago"])[:, special], 0.4),
        (features.further_inputs(cases), -1.0),
    ]
    seasons, off = features.seasons(cases, 3), today[:, [features.DAY_OFF]]
    if annual:
        blocks += [(seasons, 1.0), (seasons[:, [0, 3]] * off, 0.5)]
    if len(knots):
        now, unit, inner = weather.ahead(cases), 6 / (knots[-1] - knots[0] + 1e-9), knots[1:-1]
        coarse = weather.splines(now[:, 1:3] - knots[2], knots[[1, 3]] - knots[2])
        blocks += [(weather.splines(now, knots), unit), (coarse * off, unit / 2)]
        blocks += [(coarse * seasons[:, [place]], unit / 2) for place in (0, 3)] * annual
        then = [weather.past(cases, lags[name])[:, rates] for name, rates in _LAG_WEATHER.items()]
        then.append(weather.ahead(cases, earlier=hour)[:, :1])
        blocks.append((weather.splines(np.hstack(then), inner), unit))
        blocks += [(weather.recent_splines(cases, inner, days), unit) for days in (1, 7)]
    return *features.joined(blocks), _first_guess(cases, loads)
