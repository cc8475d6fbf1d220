"""The two kinds of series, load and prices. All that differs between them is set here.

How their intervals and gates fall is the business of their grids, in `core.time.grid`.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal, get_args

from ..core.names import CLIMATOLOGY, RANDOM_WALK
from . import experts
from .experts import OneExpert


@dataclass(frozen=True)
class Traits:
    """The defaults and rules of one kind of series. `Series.traits` gives them."""

    steps: tuple[str, ...]
    """The values that `step` may have."""
    transform: Literal["none", "log"]
    """The default scale on which experts and learners work."""
    aggregator: Mapping[str, Any]
    """The default options of `[aggregator]`."""
    experts: tuple[OneExpert, ...]
    """The default experts."""
    unsuited_experts: tuple[type, ...]
    """The settings classes of the experts that cannot forecast this kind."""
    baselines: tuple[OneExpert, ...]
    """What is always scored. Skill is measured against the first."""
    fallback: str
    """The baseline that is published when no expert answers."""
    follows_weather: bool
    """Whether the forecasts are better with a weather forecast and with holidays."""
    error_memories: tuple[float, ...]
    """For how many hours errors last, until that is learned. With none they add up from day to day.

    Old gates' paths are drawn with these, so they must never change.
    """
    has_energy: bool
    """Whether its days and months have a peak, a minimum and an energy to forecast."""
    least_days: int
    """The days of outcomes that the first gate needs."""
    data_checks: tuple[str, ...]
    """The flags that the data checks may put on an outcome."""
    drift_days: int
    """Over how many days with scores the alerts on coverage and skill judge."""
    least_drift_days: int
    """With fewer such days, they do not judge at all."""
    worst_crps_ratio: float
    """Our CRPS over the first baseline's, above which the alert on skill is raised."""


LOAD = Traits(
    steps=("15min", "30min", "1h"),
    transform="none",
    aggregator={"smooth": 512, "eta": [1, 4], "recalibrate": True},
    experts=(
        experts.Ridge(),
        experts.Ridge(name="ridge_seasonal", seasonal=True),
        experts.Kalman(),
        experts.RecentProfile(),
        experts.Adaptive(name="adaptive_fast", fast=True),
        experts.Flexible(kind="boosting"),
        experts.Flexible(kind="network"),
        experts.Flexible(kind="break_network"),
        experts.QuantileRegression(),
    ),
    unsuited_experts=(),
    baselines=(experts.SeasonalNaive(), experts.Climatology()),
    fallback=CLIMATOLOGY,
    follows_weather=True,
    error_memories=(4.0, 36.0),
    has_energy=True,
    least_days=14,
    data_checks=("zero", "unit", "flat", "level", "spike"),
    drift_days=14,
    least_drift_days=14,
    worst_crps_ratio=1.0,
)

FAR_LOAD = replace(LOAD, baselines=(experts.LastYear(), experts.Climatology()))
"""For a horizon of over a week."""

PRICE = Traits(
    steps=("trading_day",),
    transform="log",
    aggregator={"smooth": [0, *(2.0**x for x in range(-4, 14)), 2**30], "smooth_alpha": 0.5},
    experts=tuple(
        experts.PriceExpert(kind=kind)
        for kind in ("smoothing", "price_regression", "arma_garch", "egarch", "garch_t")
    ),
    unsuited_experts=get_args(experts.LoadExpert),
    baselines=(experts.PriceExpert(kind="random_walk"), experts.Climatology()),
    fallback=RANDOM_WALK,
    follows_weather=False,
    error_memories=(),
    has_energy=False,
    least_days=5,
    data_checks=("unit",),  # prices do jump, and do stand still
    drift_days=84,
    least_drift_days=42,
    worst_crps_ratio=1.15,  # a random walk is hard to beat
)

TRAITS = {"load": LOAD, "price": PRICE}
