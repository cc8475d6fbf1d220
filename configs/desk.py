"""Settings for those who trade on a forecast: what a miss costs, and the position held."""

from typing import Annotated, Any, Self

from pydantic import AfterValidator, Discriminator, Field, Tag, model_validator

from ..core.errors import BadInput
from .fields import Levels, Table
from .sources import KnownAheadSettings

COST_VARIABLES = {"short": "cost_short", "long": "cost_long"}
"""The variable that holds each cost, if it comes from a source."""


class CostSource(KnownAheadSettings):
    """A cost that varies by interval. It is read like an input, but no data check applies."""


def _positive(cost: float) -> float:
    if cost <= 0:
        raise BadInput(
            f"A cost of {cost:g} would make the best bid endless. Give what a unit of that miss "
            "loses, as a number above 0."
        )
    return cost


def _kind_of_cost(value: Any) -> str:
    return "source" if isinstance(value, dict | CostSource) else "number"


Cost = Annotated[
    Annotated[float, AfterValidator(_positive), Tag("number")]
    | Annotated[CostSource, Tag("source")],
    Discriminator(_kind_of_cost),
]


class CostSettings(Table):
    """The table `[costs]`: what a unit of energy costs if it is bought too little, or too much."""

    short: Cost
    long: Cost
    currency: Annotated[str, Field(max_length=20)] = ""

    @property
    def sources(self) -> dict[str, CostSource]:
        """The costs that are not numbers, by the name of their variable."""
        costs = {name: getattr(self, side) for side, name in COST_VARIABLES.items()}
        return {name: cost for name, cost in costs.items() if isinstance(cost, CostSource)}


class PositionSettings(Table):
    """The table `[position]`: how much is held, and at which levels to state its risk."""

    size: float
    """In the units that the price is for. It is negative for a short position."""
    levels: Levels = (0.95, 0.99)
    currency: Annotated[str, Field(max_length=20)] = ""

    @model_validator(mode="after")
    def _is_at_risk(self) -> Self:
        if not self.size:
            raise BadInput("size = 0 has no risk. Give the units held, negative if short.")
        if (lowest := self.levels[0]) <= 0.5:
            raise BadInput(
                f"levels has {lowest:g}. Give the probability that the loss stays within the "
                "value at risk, such as 0.95."
            )
        return self
