"""Settings of the experts, one table for each kind."""

import re
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from ..core.errors import BadInput
from ..core.history import Window
from ..core.time.moments import DAY, MINUTE, parse_duration
from .fields import Duration, Name, Periods, Table
from .sources import ForecastSettings

Cadence = Literal["daily", "weekly", "monthly", "quarterly", "yearly"]
Season = Literal["winter", "spring", "summer", "autumn"]
Hour = Annotated[float, Field(ge=0, le=24)]
Ramp = Annotated[float, Field(ge=0)]


def _window(value: Any) -> int | str:
    if (value if type(value) is int else parse_duration(str(value))) <= 0:
        raise BadInput(f'{value!r} is empty. Give a duration, "3y", or a number of outcomes, 250.')
    return value


def _factory(value: str) -> str:
    if not re.fullmatch(r"[\w.]+:\w+", value):
        raise BadInput(f'{value!r} names no factory. Write it like "my_module:MyExpert".')
    return value


WindowSetting = Annotated[int | str, BeforeValidator(_window)]


class DomainSettings(Table):
    """Where a specialist is at home. All the conditions given must hold."""

    months: tuple[Annotated[int, Field(ge=1, le=12)], ...] = ()
    seasons: tuple[Season, ...] = ()
    hours: tuple[Hour, Hour] | None = None
    input: str | None = None
    between: tuple[float, float] | None = None
    volatility: tuple[Ramp, Ramp] | None = None
    ramp_volatility: Ramp = 0
    ramp_days: Ramp = 0
    ramp_hours: Ramp = 0
    ramp: Ramp = 0

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if (self.input is None) != (self.between is None):
            raise BadInput(
                'A band needs both keys, as in input = "temperature", between = [0, 10].'
            )
        for key, band in [("between", self.between), ("volatility", self.volatility)]:
            if band and band[0] >= band[1]:
                raise BadInput(f"{key} = {list(band)} is empty. Put the lower end first.")
        if self.hours and self.hours[0] == self.hours[1]:
            raise BadInput(f"hours = {list(self.hours)} is empty. Give a start and a later end.")
        for ramp, condition, present in [
            ("ramp_days", "months or seasons", self.months or self.seasons),
            ("ramp_hours", "hours", self.hours),
            ("ramp_volatility", "volatility", self.volatility),
            ("ramp", "input and between", self.between),
        ]:
            if getattr(self, ramp) and not present:
                raise BadInput(f"{ramp} has nothing to soften. Add {condition}, or remove it.")
        return self


class ExpertSettings(Table):
    """What every expert takes."""

    name: Name | None = None
    refit: Cadence = "monthly"
    window: WindowSetting = "3y"
    domain: DomainSettings | None = None
    asleep: Periods = ()
    timeout: Annotated[Duration, Field(gt=0)] = 5 * MINUTE

    @property
    def label(self) -> str:
        return self.name or getattr(self, "kind")  # noqa: B009

    def training_window(self, step: int) -> Window:
        if isinstance(self.window, str):
            return Window(parse_duration(self.window))
        return Window(2 * self.window * step + 30 * DAY, self.window)  # room for weekends and gaps


class Defaults(Table):
    kind: Literal["defaults"] = "defaults"


class GmmSpecialists(ExpertSettings):
    kind: Literal["gmm_specialists"] = "gmm_specialists"
    confidence: Literal["smooth", "binary", "none"] = "smooth"
    panel: bool = False
    refit: Cadence = "yearly"
    window: WindowSetting = "6y"


class QuantileRegression(ExpertSettings):
    kind: Literal["quantile_regression"] = "quantile_regression"
    refit: Cadence = "quarterly"


class PointExpert(ExpertSettings):
    """The load experts that give points. Their mean is an expert too."""

    window: WindowSetting = "6y"


class Ridge(PointExpert):
    kind: Literal["ridge"] = "ridge"
    log: bool = True
    seasonal: bool = False


class Kalman(PointExpert):
    kind: Literal["kalman"] = "kalman"


class Flexible(PointExpert):
    kind: Literal["boosting", "network"]
    refit: Cadence = "quarterly"


class External(ExpertSettings, ForecastSettings):
    kind: Literal["external"] = "external"

    @property
    def source(self) -> ForecastSettings:
        keys = self.model_dump(include=set(ForecastSettings.model_fields), exclude_none=True)
        return ForecastSettings.model_validate(keys)


class Python(ExpertSettings):
    kind: Literal["python"] = "python"
    factory: Annotated[str, AfterValidator(_factory)]
    options: dict[str, Any] = Field(default_factory=dict)
    path: str = "."


class Chronos(ExpertSettings):
    kind: Literal["chronos"] = "chronos"
    model: str = "amazon/chronos-2"
    path: str | None = None
    context: Annotated[int, Field(ge=48, le=8192)] = 2048


class SeasonalNaive(ExpertSettings):
    kind: Literal["seasonal_naive"] = "seasonal_naive"
    window: WindowSetting = "52w"


class Climatology(ExpertSettings):
    kind: Literal["climatology"] = "climatology"


class PriceExpert(ExpertSettings):
    kind: Literal["smoothing", "price_regression", "arma_garch", "egarch", "garch_t", "random_walk"]
    refit: Cadence = "daily"
    window: WindowSetting = 250


LoadExpert = GmmSpecialists | QuantileRegression | SeasonalNaive | Ridge | Kalman | Flexible
OneExpert = LoadExpert | External | Python | Chronos | Climatology | PriceExpert
AnyExpert = Annotated[OneExpert | Defaults, Field(discriminator="kind")]
