"""The table `[schedule]`: when forecasts are due, and how far they reach."""

import re
from contextlib import suppress
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, PlainSerializer, model_validator

from ..core.errors import BadInput
from ..core.time.grid import Grid, TradingGrid
from ..core.time.moments import DAY, HOUR, WEEK, format_duration, parse_duration
from ..core.time.schedule import MONTHLY, Horizon, Length, Schedule
from .fields import Duration, Table, TimesOfDay

LONGEST_PRICE_HORIZON = 20
MOST_OPEN_FORECASTS = 15_000_000
"""The most forecasts that may wait for their outcome. Each new outcome has them all read again."""
_WORDS = ("next_day", "rest_of_day")
_CALENDAR_UNITS = {"d": Length(0, 1), "w": Length(0, 7), "mo": Length(1, 0), "y": Length(12, 0)}


def _every(value: Any) -> int:
    if str(value).strip() == "1mo":
        return MONTHLY
    seconds = 0 if str(value).endswith("mo") else parse_duration(str(value))
    if seconds != WEEK and (not 0 < seconds < DAY or DAY % seconds):
        raise BadInput(
            f'every = "{value}" does not divide a day into parts. Use a value such as "1h"; "1w" '
            'or "1mo"; or at = "10:00" for one gate a day.'
        )
    return seconds


def _format_every(seconds: int) -> str:
    return "1mo" if seconds == MONTHLY else format_duration(seconds)


def _horizon(value: Any) -> int | str:
    if value in _WORDS or (type(value) is int and value >= 1):
        return value
    with suppress(BadInput):
        if isinstance(value, str) and (_length(value) or parse_duration(value)):
            return value.replace(" ", "")
    raise BadInput(
        f'Found {value!r}. Give a number of steps, such as 24; a duration, such as "14d", "1mo" or '
        '"1y"; "next_day"; or "rest_of_day".'
    )


def _length(text: str) -> Length | None:
    """Whole days, weeks, months or years, which follow the local calendar. None for other text."""
    if not (match := re.fullmatch(r"\s*([1-9]\d{0,3})\s*(d|w|mo|y)\s*", text)):
        return None
    return Length(*(int(match[1]) * count for count in _CALENDAR_UNITS[match[2]]))


class ScheduleSettings(Table):
    """The table `[schedule]`."""

    every: Annotated[int, BeforeValidator(_every), PlainSerializer(_format_every)] | None = None
    """The time between gates, in seconds. Give either this or `at`."""
    at: TimesOfDay | None = None
    """The local times of each day's gates; or, with gates every week or month, their time."""
    horizon: Annotated[int | Literal["next_day", "rest_of_day"] | str, BeforeValidator(_horizon)]
    """A number of steps, a duration, or all of the next local day, or the rest of this."""
    deadline: Annotated[Duration, Field(gt=0)] | None = None
    """How long a run may take before it publishes what it has."""

    @model_validator(mode="after")
    def _every_or_at(self) -> Self:
        is_sparse = (self.every or 0) > DAY and len(self.at or ()) <= 1
        if (self.every is None) == (self.at is None) and not is_sparse:
            raise BadInput('Give either every = "1h", or at = "10:00" for one gate a day.')
        return self

    def on_grid(self, grid: Grid) -> Schedule:
        """The schedule for intervals of this grid. It raises if the two do not fit."""
        if isinstance(grid, TradingGrid):
            self._check_for_prices()
        if (self.every or 0) > DAY:
            (time,) = self.at or [0]
            schedule = Schedule(grid, self._reach(grid), self.every or DAY, time)
        elif self.at:
            schedule = Schedule.daily(grid, self._reach(grid), self.at)
        else:
            schedule = Schedule(grid, self._reach(grid), self.every or DAY)
        self._check_fit(schedule)
        return schedule

    def _reach(self, grid: Grid) -> Horizon:
        if self.horizon == "next_day" or self.horizon == "rest_of_day":
            return self.horizon
        if isinstance(self.horizon, int):
            return self.horizon
        if length := _length(self.horizon):
            return length
        steps, rest = divmod(parse_duration(self.horizon), grid.step)
        if rest:
            raise BadInput(
                f"schedule.horizon is not a whole number of {format_duration(grid.step)} steps. "
                "Make it one."
            )
        return steps

    def _check_for_prices(self) -> None:
        fits = isinstance(self.horizon, int) and self.horizon <= LONGEST_PRICE_HORIZON
        if not fits or self.every or len(self.at or ()) != 1:
            raise BadInput(
                'Prices have one gate a day. Give schedule.at, such as "18:00", and a horizon '
                f"of 1 to {LONGEST_PRICE_HORIZON} trading days."
            )

    def _check_fit(self, schedule: Schedule) -> None:
        step = schedule.grid.step
        if self.every and self.every % step:
            raise BadInput(
                f"schedule.every is not a whole number of {format_duration(step)} steps. "
                "Make it one."
            )
        if schedule.longest_lead * step > 366 * DAY + HOUR:
            raise BadInput(f'schedule.horizon = {self.horizon!r} is over a year. Use at most "1y".')
        if schedule.open_forecasts > MOST_OPEN_FORECASTS:
            raise BadInput(
                f"So many gates with so long a horizon leave {schedule.open_forecasts:,} forecasts "
                f"waiting for their outcome, and the limit is {MOST_OPEN_FORECASTS:,}. Use fewer "
                'gates, such as every = "1w".'
            )
        if self.horizon == "rest_of_day" and self.at and self.at[-1] > DAY - step:
            raise BadInput(
                "No interval of the day starts after the last gate in schedule.at. Make it "
                'earlier, or use horizon = "next_day".'
            )
