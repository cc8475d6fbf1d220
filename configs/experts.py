"""Settings of the experts, one table for each kind."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from ..core.errors import BadInput
from ..core.times import WEEK, YEAR
from .fields import Duration, Name, Table

Cadence = Literal["daily", "weekly", "monthly", "quarterly", "yearly"]
Season = Literal["winter", "spring", "summer", "autumn"]
Hour = Annotated[float, Field(ge=0, le=24)]
Ramp = Annotated[float, Field(ge=0)]


class DomainSettings(Table):
    """Where a specialist is at home. All the conditions given must hold."""

    months: tuple[Annotated[int, Field(ge=1, le=12)], ...] = ()
    seasons: tuple[Season, ...] = ()
    hours: tuple[Hour, Hour] | None = None
    input: str | None = None
    between: tuple[float, float] | None = None
    ramp_days: Ramp = 0
    ramp_hours: Ramp = 0
    ramp: Ramp = 0

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if (self.input is None) != (self.between is None):
            raise BadInput(
                'A band needs both keys, as in input = "temperature", between = [0, 10].'
            )
        if self.between and self.between[0] >= self.between[1]:
            raise BadInput(f"between = {list(self.between)} is empty. Put the lower end first.")
        if self.hours and self.hours[0] == self.hours[1]:
            raise BadInput(f"hours = {list(self.hours)} is empty. Give a start and a later end.")
        for ramp, condition, present in [
            ("ramp_days", "months or seasons", self.months or self.seasons),
            ("ramp_hours", "hours", self.hours),
            ("ramp", "input and between", self.between),
        ]:
            if getattr(self, ramp) and not present:
                raise BadInput(f"{ramp} has nothing to soften. Add {condition}, or remove it.")
        return self


class ExpertSettings(Table):
    """What every expert takes."""

    name: Name | None = None
    refit: Cadence = "monthly"
    window: Annotated[Duration, Field(gt=0)] = 3 * YEAR
    domain: DomainSettings | None = None


class Defaults(Table):
    kind: Literal["defaults"] = "defaults"


class GmmSpecialists(ExpertSettings):
    kind: Literal["gmm_specialists"] = "gmm_specialists"
    confidence: Literal["smooth", "binary", "none"] = "smooth"
    refit: Cadence = "yearly"
    window: Annotated[Duration, Field(gt=0)] = 6 * YEAR


class QuantileRegression(ExpertSettings):
    kind: Literal["quantile_regression"] = "quantile_regression"
    refit: Cadence = "quarterly"


class SeasonalNaive(ExpertSettings):
    kind: Literal["seasonal_naive"] = "seasonal_naive"
    window: Annotated[Duration, Field(gt=0)] = 52 * WEEK


class Climatology(ExpertSettings):
    kind: Literal["climatology"] = "climatology"


OneExpert = GmmSpecialists | QuantileRegression | SeasonalNaive | Climatology
AnyExpert = Annotated[OneExpert | Defaults, Field(discriminator="kind")]
