"""Settings of what is read off the paths: limits, and blocks of hours."""

from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, StrictInt, model_validator

from ..core.arrays import Floats, Mask
from ..core.errors import BadInput
from ..core.time.calendar import LocalTime
from .fields import Hour, Table


class Limit(Table):
    """One entry of `[limits]`. A plain number stands for `above`."""

    above: float | None = None
    below: float | None = None
    alert_at: Annotated[float, Field(ge=0, lt=1)] | None = None
    """An alert is open while the chance of passing the limit within the horizon is above this."""

    @model_validator(mode="before")
    @classmethod
    def _a_number_is_an_upper_limit(cls, data: Any) -> Any:
        return data if isinstance(data, dict) else {"above": data}

    @model_validator(mode="after")
    def _has_one_side(self) -> Self:
        if (self.above is None) == (self.below is None):
            raise BadInput("Give either above or below. For both sides, list two limits.")
        return self

    @property
    def side(self) -> str:
        """ "above" or "below"."""
        return "below" if self.above is None else "above"

    @property
    def value(self) -> float:
        """The limit itself, in the target's unit."""
        return getattr(self, self.side)

    def passed_by(self, values: Floats) -> Mask:
        """Whether each value lies beyond the limit."""
        return values < self.value if self.above is None else values > self.value


class Block(Table):
    """One entry of `[blocks]`: local hours whose energy is forecast apart."""

    weekdays: Annotated[
        tuple[Annotated[StrictInt, Field(ge=1, le=7)], ...], Field(min_length=1)
    ] = (1, 2, 3, 4, 5, 6, 7)
    """From 1 for Monday to 7 for Sunday."""
    hours: tuple[Hour, Hour] = (0, 24)
    """From one local hour up to another; [22, 6] runs across midnight."""

    @model_validator(mode="after")
    def _is_not_empty(self) -> Self:
        if self.hours[0] == self.hours[1]:
            raise BadInput(f"hours = {list(self.hours)} is empty. Give a start and a later end.")
        return self

    def holds(self, starts: LocalTime) -> Mask:
        """Whether each interval that starts at these times belongs to the block."""
        first, stop = self.hours
        join = np.logical_and if first < stop else np.logical_or
        in_hours = join(first <= starts.hour, starts.hour < stop)
        return in_hours & np.isin(starts.weekday + 1, self.weekdays)
