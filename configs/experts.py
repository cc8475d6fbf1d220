"""Settings of the experts, one table for each kind."""

import re
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from ..core.errors import BadInput
from ..core.history import Window
from ..core.time.moments import DAY, MINUTE, parse_duration
from .fields import Duration, Hour, Name, Periods, Table
from .sources import ForecastSettings

Cadence = Literal["daily", "weekly", "monthly", "quarterly", "yearly"]
Season = Literal["winter", "spring", "summer", "autumn"]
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
    """An expert's `domain`: the conditions, all of which must hold, under which it works.

    Outside a condition the confidence falls linearly to 0 over the width of that condition's ramp.
    """

    months: tuple[Annotated[int, Field(ge=1, le=12)], ...] = ()
    seasons: tuple[Season, ...] = ()
    hours: tuple[Hour, Hour] | None = None
    """From one local hour up to another; [22, 6] runs across midnight."""
    input: str | None = None
    """The name of an input, whose value must lie `between` two numbers."""
    between: tuple[float, float] | None = None
    volatility: tuple[Ramp, Ramp] | None = None
    """A range for the size of the last 20 changes, as a multiple of that of the last 250."""
    ramp_volatility: Ramp = 0
    ramp_days: Ramp = 0
    """The ramp of `months` and `seasons`."""
    ramp_hours: Ramp = 0
    ramp: Ramp = 0
    """The ramp of `between`, in the input's unit."""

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
    """The keys that every `[[experts]]` table takes."""

    name: Name | None = None
    refit: Cadence = "monthly"
    """How often the expert is fitted again."""
    window: WindowSetting = "3y"
    """How far back it trains: a duration, or a number of outcomes."""
    domain: DomainSettings | None = None
    asleep: Periods = ()
    """The [from, to) periods at whose gates it is switched off."""
    timeout: Annotated[Duration, Field(gt=0)] = 5 * MINUTE
    """How long one fit or forecast may take."""
    mix: Annotated[bool | None, AfterValidator(lambda mix: None if mix else mix)] = None
    """With false it is only scored. True is held as None, so that older hashes stay the same."""

    @property
    def is_mixed(self) -> bool:
        """Whether the expert takes part in the published forecast."""
        return self.mix is not False

    @property
    def label(self) -> str:
        """The expert's name in tables: its `name`, or else its `kind`."""
        return self.name or getattr(self, "kind")  # noqa: B009

    def training_window(self, step: int) -> Window:
        """`window` as a span of time and a limit on outcomes. `step` is in seconds."""
        if isinstance(self.window, str):
            return Window(parse_duration(self.window))
        return Window(2 * self.window * step + 30 * DAY, self.window)  # room for weekends and gaps


class Defaults(Table):
    """Stands for all the default experts of the series' kind."""

    kind: Literal["defaults"] = "defaults"


class GmmSpecialists(ExpertSettings):
    """21 Gaussian mixtures of temperature and load, by season and part of the day."""

    kind: Literal["gmm_specialists"] = "gmm_specialists"
    confidence: Literal["smooth", "binary", "none"] = "smooth"
    """Outside its domain each fades out ("smooth"), sleeps ("binary") or stays awake ("none")."""
    panel: bool = False
    """Whether the 21 are mixed first, and enter the pool as one expert."""
    refit: Cadence = "yearly"
    window: WindowSetting = "6y"

    @model_validator(mode="after")
    def _a_panel_is_mixed(self) -> Self:
        if self.panel and not self.is_mixed:
            raise BadInput("A panel is always mixed. Remove either panel or mix.")
        return self


class QuantileRegression(ExpertSettings):
    """Linear quantile regression on load lags, temperature and the calendar."""

    kind: Literal["quantile_regression"] = "quantile_regression"
    refit: Cadence = "quarterly"


class PointExpert(ExpertSettings):
    """The load experts that give points. Their mean is an expert too."""

    window: WindowSetting = "6y"


class Ridge(PointExpert):
    """A ridge autoregression for each time of day and lead."""

    kind: Literal["ridge"] = "ridge"
    log: bool = True
    """Whether load is modelled on a logarithmic scale, which turns linear near zero."""
    seasonal: bool = False
    """Whether to train mostly on days from this time of the year."""


class RecentProfile(PointExpert):
    """The like days of the last two weeks, corrected by a regression on the last hours."""

    kind: Literal["recent_profile"] = "recent_profile"


class Kalman(PointExpert):
    """A regression on calendar and weather, with a Kalman filter on its residuals."""

    kind: Literal["kalman"] = "kalman"


class Adaptive(PointExpert):
    """A regression on calendar and weather, whose coefficients a Kalman filter moves."""

    kind: Literal["adaptive"] = "adaptive"
    fast: bool = False
    """Whether to take errors for a lasting change sooner. It pays in a break, and costs else."""


class Flexible(PointExpert):
    """Boosted trees or neural networks, as one model for all times of day."""

    kind: Literal["boosting", "network", "break_network"]
    refit: Cadence = "quarterly"


class FarRegression(ExpertSettings):
    """A regression on calendar, weather and trend, which is run on scenarios of the weather."""

    kind: Literal["recency", "additive", "past_years"]
    window: WindowSetting = "8y"


class LastYear(ExpertSettings):
    """The same day last year, with the spread of yearly changes."""

    kind: Literal["last_year"] = "last_year"


class External(ExpertSettings, ForecastSettings):
    """Somebody else's forecasts, from a file or a feed."""

    kind: Literal["external"] = "external"
    correct: bool | None = None
    """Whether to correct it by its own past errors before mixing. By default, for load, it is."""

    @property
    def is_corrected(self) -> bool:
        """By default, one that is only scored is left as it was delivered."""
        return self.is_mixed if self.correct is None else self.correct

    @property
    def delivered_name(self) -> str:
        """The forecaster that stands for its forecasts exactly as they were delivered."""
        return f"{self.label}_delivered" if self.is_mixed or self.correct else self.label

    @property
    def source(self) -> ForecastSettings:
        """The keys that say where the forecasts are and how to read them."""
        keys = self.model_dump(include=set(ForecastSettings.model_fields), exclude_none=True)
        return ForecastSettings.model_validate(keys)


class Python(ExpertSettings):
    """An expert that the user wrote, or a scikit-learn regressor."""

    kind: Literal["python"] = "python"
    factory: Annotated[str, AfterValidator(_factory)]
    """"module:name" of the class or function that makes it."""
    options: dict[str, Any] = Field(default_factory=dict)
    """Keyword arguments for the factory."""
    path: str = "."
    """A folder in which to look for the module."""


class Chronos(ExpertSettings):
    """The pretrained model Chronos-2."""

    kind: Literal["chronos"] = "chronos"
    model: str = "amazon/chronos-2"
    """The model's name on Hugging Face."""
    path: str | None = None
    """A folder that holds the model, to use in place of `model`."""
    context: Annotated[int, Field(ge=48, le=8192)] = 2048
    """How many past steps it sees."""


class SeasonalNaive(ExpertSettings):
    """The same time last week, with the spread of weekly changes."""

    kind: Literal["seasonal_naive"] = "seasonal_naive"
    window: WindowSetting = "52w"


class Climatology(ExpertSettings):
    """What is usual at this time of day and of the year."""

    kind: Literal["climatology"] = "climatology"


class PriceExpert(ExpertSettings):
    """Any of the experts for prices."""

    kind: Literal["smoothing", "price_regression", "arma_garch", "egarch", "garch_t", "random_walk"]
    refit: Cadence = "daily"
    window: WindowSetting = 250


NearExpert = QuantileRegression | Ridge | RecentProfile | Kalman | Adaptive | Flexible
"""These lean on the last outcomes. In a horizon of over a week they answer only for two days."""
LoadExpert = NearExpert | FarRegression | GmmSpecialists | SeasonalNaive | LastYear
OneExpert = LoadExpert | External | Python | Chronos | Climatology | PriceExpert
AnyExpert = Annotated[OneExpert | Defaults, Field(discriminator="kind")]
