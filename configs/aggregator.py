"""Settings of the mix."""

from typing import Any, Literal, Self

from pydantic import model_validator

from ..core.errors import BadInput
from ..core.times import DAY
from .fields import Duration, Share, Table


class AggregatorSettings(Table):
    method: Literal["boa", "aa", "wa"] = "boa"
    fixed_share: Share | None = None
    bounds: tuple[float, float] | None = None
    learn_after: Duration = 0
    learn_within: Duration = 14 * DAY

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.learn_after >= self.learn_within:
            raise BadInput("learn_after leaves no time to learn. Make learn_within longer than it.")
        if self.bounds and self.method not in ("aa", "wa"):
            raise BadInput(f"{self.method} takes no bounds. Remove them, or choose aa or wa.")
        if self.bounds and self.bounds[0] >= self.bounds[1]:
            raise BadInput(f"bounds = {list(self.bounds)} is empty. Put the lower end first.")
        return self

    @property
    def options(self) -> dict[str, Any]:
        """The keywords for the method."""
        return self.model_dump(exclude={"method", "learn_after", "learn_within"}, exclude_none=True)
