"""The table `[schedule]`: when forecasts are due, and how far they reach."""

from typing import Annotated, Literal, Self

from pydantic import Field, StrictInt, model_validator

from ..core.errors import BadInput
from ..core.time.grid import Grid, TradingGrid
from ..core.time.moments import DAY, HOUR, WEEK, format_duration
from ..core.time.schedule import Schedule
from .fields import Duration, Table, TimesOfDay

LONGEST_PRICE_HORIZON = 20


class ScheduleSettings(Table):
    """The table `[schedule]`."""

    every: Annotated[Duration, Field(gt=0)] | None = None
    """The time between gates. Give either this or `at`."""
    at: TimesOfDay | None = None
    """The local times of each day's gates."""
    horizon: Annotated[StrictInt, Field(ge=1)] | Literal["next_day", "rest_of_day"]
    """How many steps each forecast covers; or all of the next local day, or the rest of this."""
    deadline: Annotated[Duration, Field(gt=0)] | None = None
    """How long a run may take before it publishes what it has."""

    @model_validator(mode="after")
    def _every_or_at(self) -> Self:
        if (self.every is None) == (self.at is None):
            raise BadInput('Give either every = "1h", or at = "10:00" for one gate a day.')
        if self.every and (DAY % self.every or self.every == DAY):
            raise BadInput(
                f'every = "{format_duration(self.every)}" does not divide a day into parts. '
                'Use a value such as "1h", or at = "10:00" for one gate a day.'
            )
        return self

    def on_grid(self, grid: Grid) -> Schedule:
        """The schedule for intervals of this grid. It raises if the two do not fit."""
        self._check_for_prices() if isinstance(grid, TradingGrid) else self._check_for_load(grid)
        if self.at:
            return Schedule.daily(grid, self.horizon, self.at)
        return Schedule(grid, self.horizon, self.every or DAY)

    def _check_for_prices(self) -> None:
        fits = isinstance(self.horizon, int) and self.horizon <= LONGEST_PRICE_HORIZON
        if not fits or len(self.at or ()) != 1:
            raise BadInput(
                'Prices have one gate a day. Give schedule.at, such as "18:00", and a horizon '
                f"of 1 to {LONGEST_PRICE_HORIZON} trading days."
            )

    def _check_for_load(self, grid: Grid) -> None:
        step = grid.step
        if self.every and self.every % step:
            raise BadInput(
                f"schedule.every is not a whole number of {format_duration(step)} steps. "
                "Make it one."
            )
        if isinstance(self.horizon, int) and self.horizon * step > WEEK + HOUR:
            raise BadInput(
                f"schedule.horizon = {self.horizon} is over a week. Use at most {WEEK // step}."
            )
        if self.horizon == "rest_of_day" and self.at and self.at[-1] > DAY - step:
            raise BadInput(
                "No interval of the day starts after the last gate in schedule.at. Make it "
                'earlier, or use horizon = "next_day".'
            )
