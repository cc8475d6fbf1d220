"""The expert `recent_profile`: the like days of the last two weeks, corrected by the last hours.

`ridge` has an intercept for each time of day, and so holds on to the daily shape of its training
years. Here the level and the shape both come from the last days, and the regression sees only
departures from them. So a change in either is followed within days, with no refit.
"""

from dataclasses import dataclass

from ...core.arrays import Floats
from ...core.history import History
from ..base import Expert
from ..features import regressors as features
from ..features.cases import Cases
from ..features.days import HOLIDAY
from ..features.model_keys import model_keys
from ..features.profiles import profiled
from ..features.regressors import Design
from ..features.scale import Scale
from .direct import FEWEST_DAYS, FittedDirect

DEPARTURE_SCALE = 3.0


@dataclass(frozen=True)
class FittedRecentProfile(FittedDirect):
    """The regressions on departures from the profile."""

    def design(self, cases: Cases) -> tuple[Design, Floats]:
        """The design matrix, and as the prior the profile with the interval's own effects."""
        forecast, departures = profiled(cases, Scale(self.asinh_scale), self.effects)
        day_ago = cases.lag_columns["day_ago"]
        blocks = [
            Design(departures, DEPARTURE_SCALE, standardised=True),
            features.change_block(features.effect_changes(cases, self.effects)),
            Design(features.day_kinds(cases, cases.column), 1.0),
            Design(features.day_kinds(cases, day_ago)[:, HOLIDAY:], 0.7),
            *(features.season_blocks(cases, harmonics=2) if self.annual else ()),
        ]
        return features.design_of(blocks), forecast


class RecentProfile(Expert):
    """Forecasts a point as profile + effects of weather and holidays + a regression."""

    fitted = FittedRecentProfile
    gives_points = True

    def fit(self, history: History, at: int) -> FittedRecentProfile:
        """Fit a regression for each time of day and scheduled gap."""
        cases = Cases.to_fit(history, at, FEWEST_DAYS)
        keys = model_keys(history.frame, most_gaps=12, spare_hours=())
        return FittedRecentProfile.untrained(cases, keys).trained(cases, at)
