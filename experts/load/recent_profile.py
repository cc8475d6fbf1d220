"""The expert `recent_profile`: the like days of the last two weeks, corrected by the last hours.

`ridge` has an intercept for each time of day, and so holds on to the daily shape of its training
years. Here the level and the shape both come from the last days, and the regression sees only
departures from them. So a change in either is followed within days, with no refit.
"""

from dataclasses import dataclass

import numpy as np

from ...core.arrays import Floats
from ...core.history import History
from ...core.time.calendar import LocalTime
from ..base import Expert
from ..features import regressors as features
from ..features.cases import Cases, Timelines
from ..features.days import HOLIDAY
from ..features.model_keys import model_keys
from ..features.regressors import Design
from ..features.scale import Scale
from .direct import FEWEST_DAYS, FittedDirect

DAYS = 15
MEMORY_DAYS = np.array([12.0, 4.0])
"""Of the profile, and of a quicker one whose distance from it is a feature."""
SAME_WORKDAY, SAME_WEEKEND_DAY, OTHER_PART_OF_WEEK = 1.5, 3.0, 0.03
"""What an earlier day counts, beside 1 for another day of the working week, or of the weekend."""
LAG_HOURS = (0, 1, 2, 4, 7, 11, 15, 19, 24, 30, 36, 42)
"""How long before the origin the departures from the profile are read."""
DEPARTURE_SCALE = 3.0
_IS_WEEKEND = np.arange(7) >= 5
_LIKENESS = np.where(_IS_WEEKEND[:, None] == _IS_WEEKEND, 1, OTHER_PART_OF_WEEK)
np.fill_diagonal(_LIKENESS, np.where(_IS_WEEKEND, SAME_WEEKEND_DAY, SAME_WORKDAY))


@dataclass(frozen=True)
class FittedRecentProfile(FittedDirect):
    """The regressions on departures from the profile."""

    def design(self, cases: Cases) -> tuple[Design, Floats]:
        """The design matrix, and as the prior the profile with the interval's own effects."""
        timelines, lags = cases.timelines, features.lag_columns(cases)
        effect, scale = self.effects.on(timelines), Scale(self.asinh_scale)

        def on_timelines() -> tuple[Floats, Floats]:
            loads = scale.forward(timelines.values()) - effect
            return loads, _profiles(_every_column(timelines), loads).reshape(2, *loads.shape)

        key = ("profiles", scale, self.effects.coefficients.tobytes())
        loads, (usual, quick) = timelines.derived(key, on_timelines)
        profile, quick_profile = _profiles(cases, loads)

        columns = [(cases.origin - hours * cases.grid.per_hour).clip(0) for hours in LAG_HOURS]
        columns += [lags[name] for name in ("day_ago", "two_days_ago", "week_ago")]
        past = cases.timeline, np.array(columns)
        latest = cases.timeline, np.array([cases.origin, lags["day_ago"]])
        departures = [
            *(loads[past] - usual[past]),
            *(quick[latest] - usual[latest]),
            quick_profile - profile,
            loads[cases.timeline, lags["week_ago"]] - profile,
        ]
        blocks = [
            Design(np.column_stack(departures), DEPARTURE_SCALE, standardised=True),
            features.change_block(features.effect_changes(cases, self.effects)),
            Design(features.day_kinds(cases, cases.column), 1.0),
            Design(features.day_kinds(cases, lags["day_ago"])[:, HOLIDAY:], 0.7),
            *(features.season_blocks(cases, harmonics=2) if self.annual else ()),
        ]
        return features.design_of(blocks), profile + effect[cases.foreseen_timeline, cases.column]


class RecentProfile(Expert):
    """Forecasts a point as profile + effects of weather and holidays + a regression.

    The *profile* is a weighted mean of the load, less those effects, at the same time of the last
    15 known days. Newer days count more, and working days and weekends are kept apart.
    """

    fitted = FittedRecentProfile
    gives_points = True

    def fit(self, history: History, at: int) -> FittedRecentProfile:
        """Fit a regression for each time of day and scheduled gap."""
        cases = Cases.to_fit(history, at, FEWEST_DAYS)
        keys = model_keys(history.frame, most_gaps=12, spare_hours=())
        return FittedRecentProfile.untrained(cases, keys).trained(cases, at)


def _profiles(cases: Cases, loads: Floats) -> Floats:
    """The profile of `loads` (timeline, column) for each of `MEMORY_DAYS`: (memory, case)."""
    weekday = LocalTime(cases.clock(cases.column)).weekday
    sums, totals = np.zeros((2, len(MEMORY_DAYS), len(cases)))
    for age in range(DAYS):
        days = cases.days_back + age
        values = loads[cases.timeline, cases.days_before(days)]
        is_known = np.isfinite(values) & (cases.column >= days * cases.grid.per_day)
        weights = is_known * _LIKENESS[weekday, (weekday - days) % 7]
        weights = weights * np.exp(-age / MEMORY_DAYS)[:, None]
        sums += weights * np.where(is_known, values, 0)
        totals += weights
    return sums / np.where(totals > 0, totals, np.nan)


def _every_column(timelines: Timelines) -> Cases:
    timeline, column = np.indices(timelines.clock.shape).reshape(2, -1)
    return Cases(timelines, timeline, column, np.ones_like(column))
