"""Builds a series' pool from its settings: the experts, each with its name and domain."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal

from ..configs import experts as config
from ..configs.fields import digest
from ..configs.series import Series
from ..core.errors import BadInput
from ..core.history import History
from ..core.names import POINT_MEAN, PUBLISHED, UNADJUSTED, UNIFORM
from ..core.time.calendar import SEASONS
from .base import Expert, Fitted
from .climatology import Climatology
from .domain import Domain
from .far import last_year, mixtures
from .far.regression import FarRegression
from .load import (
    adaptive,
    boosting,
    break_network,
    gmm,
    kalman,
    network,
    quantile_regression,
    recent_profile,
    ridge,
    seasonal_naive,
)
from .own import chronos, external, factory
from .prices import garch, random_walk, regression, smoothing

EXPERTS: dict[str, type[Expert]] = {
    "gmm_specialists": gmm.Gmm,
    "quantile_regression": quantile_regression.QuantileRegression,
    "seasonal_naive": seasonal_naive.SeasonalNaive,
    "last_year": last_year.LastYear,
    "climatology": Climatology,
    "kalman": kalman.Kalman,
    "recent_profile": recent_profile.RecentProfile,
    "boosting": boosting.Boosting,
    "network": network.Network,
    "break_network": break_network.BreakNetwork,
    "smoothing": smoothing.Smoothing,
    "price_regression": regression.PriceRegression,
    "arma_garch": garch.ArmaGarch,
    "egarch": garch.Egarch,
    "garch_t": garch.GarchT,
    "random_walk": random_walk.RandomWalk,
}
"""By `kind`, the experts that are made without arguments."""
WITH_SETTINGS: dict[str, Callable[[Any], Expert]] = {
    "ridge": ridge.Ridge,
    "adaptive": adaptive.Adaptive,
    **dict.fromkeys(("recency", "additive", "past_years"), FarRegression),
    "external": external.External,
    "python": factory.from_factory,
    "chronos": chronos.Chronos,
}
"""By `kind`, the experts that are made from their table of settings."""
_PARTS_OF_DAY = {"night": (0, 6), "morning": (6, 12), "afternoon": (12, 18), "evening": (18, 24)}


@dataclass(frozen=True)
class PoolMember:
    """One expert in the pool of one series. All but `expert` follows from the settings alone."""

    name: str
    settings: config.OneExpert
    training_domain: Domain
    confidence_domain: Domain
    is_baseline: bool = False
    """True for a baseline that the settings do not list. It is only scored."""
    panel: str | None = None
    """The name of the group that is mixed first and enters as one expert, if it is in one."""
    reach: Literal["all", "near", "far"] = "all"
    """Where the horizon is over a week: "near" if it answers only for two days, and else "far"."""

    @property
    def mixed(self) -> bool:
        """Whether it takes part in the published forecast."""
        return self.settings.is_mixed and not self.is_baseline

    @property
    def in_point_mean(self) -> bool:
        """Whether it is one of those that `point_mean` averages."""
        return isinstance(self.settings, config.PointExpert) and not self.settings.domain

    @cached_property
    def expert(self) -> Expert:
        """The expert. It is made at first use, so reading a store imports no user's code."""
        kind = self.settings.kind
        if kind == "gmm_specialists" and self.reach == "far":
            return mixtures.FarGmm()
        return EXPERTS[kind]() if kind in EXPERTS else WITH_SETTINGS[kind](self.settings)

    def own_view(self, history: History) -> History:
        """The history as this expert is to see it: a near one knows of no later leads."""
        return replace(history, frame=history.frame.near) if self.reach == "near" else history

    def fit(self, history: History, at: int) -> Fitted:
        """Fit on the member's window and domain, as known at `at`, seeded by its name and `at`."""
        # The seed leaves out the confidence, so that its variants share their fits.
        seed = int(digest(f"{self.name} {at}")[:7], 16)
        window = self.settings.training_window(history.frame.grid.step)
        narrowed = self.own_view(history).narrowed(window, self.training_domain.inside, seed)
        return self.expert.fit(narrowed.until(at), at)


def usual_day_model() -> PoolMember:
    """The regression that says what a usual day is, for explanations. It is in no pool."""
    settings = config.FarRegression(kind="recency", refit="quarterly", window="3y")
    return PoolMember("_usual_day", settings, Domain(()), Domain(()), is_baseline=True)


def build_pool(series: Series) -> list[PoolMember]:
    """Every expert of a series: those of its settings, and then any further baselines."""
    if series.kind != "load":
        _refuse_corrections(series)
    pool = [member for settings in series.pool for member in _members_for(settings)]
    panels = {member.panel for member in pool if member.panel}
    delivered = [v.delivered_name for v in series.vendors if v.delivered_name != v.label]
    own = [PUBLISHED, UNIFORM, POINT_MEAN, *[UNADJUSTED] * bool(series.adjustments)]
    taken = Counter([*own, *panels, *delivered, *(s.name for s in pool)])
    for name, count in taken.items():
        if count > 1:
            raise BadInput(f"Two forecasters are called {name!r}. Give an expert another name.")
    for baseline in series.traits.baselines:
        name = baseline.kind
        if name not in taken:
            pool.append(replace(_members_for(baseline)[0], is_baseline=True))
        elif any(one.label == name and _if_mixed(one) != baseline for one in series.pool):
            raise BadInput(f"{name!r} is the name of a baseline. Give your variant another name.")
    if series.frame.schedule.is_far:
        near = {one.name for one in pool if series.answers_only_near(one.settings)}
        pool = [replace(one, reach="near" if one.name in near else "far") for one in pool]
    return pool


def _if_mixed(settings: config.OneExpert) -> config.OneExpert:
    return settings.model_copy(update={"mix": None})


def _refuse_corrections(series: Series) -> None:
    for settings in series.vendors:
        if settings.correct:
            raise BadInput(
                f"Only forecasts of load can be corrected. Remove `correct = true` from the expert "
                f"{settings.label!r}."
            )


def _members_for(settings: config.OneExpert) -> list[PoolMember]:
    own = (settings.domain,) if settings.domain else ()
    if not isinstance(settings, config.GmmSpecialists):
        return [PoolMember(settings.label, settings, Domain(own), Domain(own))]
    return [
        PoolMember(
            f"{settings.name or 'gmm'}_{name}",
            settings,
            training_domain=Domain(own + parts),
            confidence_domain=Domain(own if settings.confidence == "none" else own + parts),
            panel=(settings.name or "gmm") if settings.panel else None,
        )
        for name, parts in _specialist_domains(smooth=settings.confidence == "smooth").items()
    ]


def _specialist_domains(smooth: bool) -> dict[str, tuple[config.DomainSettings, ...]]:
    """All times, each season, and each part of the day in each season: 21 in all."""
    domains: dict[str, tuple[config.DomainSettings, ...]] = {"all": ()}
    for season in SEASONS:
        whole = config.DomainSettings.model_validate(
            {"seasons": [season], "ramp_days": 45 * smooth}
        )
        domains[season] = (whole,)
        for part, hours in _PARTS_OF_DAY.items():
            update = {"hours": hours, "ramp_hours": 2.0 * smooth}
            domains[f"{season}_{part}"] = (whole.model_copy(update=update),)
    return domains
