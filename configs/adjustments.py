"""The tables `[[adjustments]]`."""

from typing import Annotated, Self

from pydantic import Field, StringConstraints, model_validator

from ..core.adjustments import Adjustment
from ..core.errors import BadInput
from ..core.time.moments import ALWAYS, NEVER, parse_moment
from .fields import Moment, Table

LEAST_FACTOR, GREATEST_FACTOR = 0.1, 10.0
"""Beyond these, taking the factor off the outcomes would mostly enlarge their noise."""


class AdjustmentSettings(Table):
    """A change in load that the history does not show, such as a shutdown or a new customer."""

    start: Moment = Field(alias="from")
    to: Moment | None = None
    """Not included. Without it, the change lasts."""
    add: float | None = None
    times: float | None = None
    reason: Annotated[str, StringConstraints(strip_whitespace=True, min_length=1, max_length=200)]
    known_at: Moment | None = None
    """No earlier gate uses it. Without it, every gate does."""

    @model_validator(mode="after")
    def _changes_the_load_in_one_way(self) -> Self:
        if (self.add is None) == (self.times is None):
            raise BadInput("Give one of add and times, such as add = -400 or times = 0.9.")
        if self.times is not None and not LEAST_FACTOR <= self.times <= GREATEST_FACTOR:
            raise BadInput(
                f"times = {self.times:g} is not between {LEAST_FACTOR:g} and {GREATEST_FACTOR:g}. "
                "Write a fall of 10% as 0.9, and use add for a larger change."
            )
        return self

    def in_zone(self, zone: str) -> Adjustment:
        """The adjustment, with its local times read in `zone`."""
        start = parse_moment(self.start, zone)
        end = NEVER if self.to is None else parse_moment(self.to, zone)
        if start >= end:
            raise BadInput(
                f"The adjustment {self.reason!r}, from {self.start} to {self.to}, is empty. The "
                "end is not included: give a later one."
            )
        known_at = ALWAYS if self.known_at is None else parse_moment(self.known_at, zone)
        return Adjustment(start, end, self.add or 0.0, self.times or 1.0, known_at, self.reason)
