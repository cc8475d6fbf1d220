"""What no data file can tell `init`: the gate, the horizon, the weather forecast's lead."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...configs.messages import validated
from ...configs.schedule import ScheduleSettings
from ...core.errors import BadInput
from ...core.time.grid import FixedGrid
from ...core.time.moments import DAY, HOUR, WEEK, format_duration, now, parse_duration, wall_clock
from .series_text import Draft, Setting


@dataclass(frozen=True)
class Choices:
    """The options of `init` that are not about reading a file, as the user typed them."""

    at: tuple[str, ...] = ()
    every: str | None = None
    horizon: str | None = None
    lead: str | None = None
    holidays: str | None = None
    from_last_load: bool = False
    """The gate is where the load ends, so any later weather is a forecast."""

    @property
    def lead_seconds(self) -> int | None:
        """How long before its interval each weather forecast was made, if the user has said."""
        try:
            return None if self.lead is None else parse_duration(self.lead)
        except BadInput as error:
            raise BadInput(f"--lead: {error}") from None


def add_price_schedule(draft: Draft, choices: Choices) -> None:
    """Write `[schedule]` for a series of daily prices."""
    if choices.lead:
        raise BadInput("--lead is for weather forecasts, and prices use none. Remove it.")
    why = "the market closes then, and each day's price is known."
    gate = _given_gate(choices) or [draft.assume("at", "18:00", why)]
    horizon = _steps(choices.horizon or "1", DAY)
    _add_checked(draft, [*gate, Setting("horizon", horizon, "trading days, up to 20")])


def add_load_schedule(draft: Draft, choices: Choices, grid: FixedGrid) -> int:
    """Write `[schedule]` for load. Return how long after its gate the last interval starts."""
    default = _time_of_last_load(draft, grid) if choices.from_last_load else "10:00"
    gate = _given_gate(choices) or [
        Setting("at", default, 'one gate a day, in local time. Or: every = "1h"')
    ]
    wanted = choices.horizon or ("24h" if choices.every or choices.from_last_load else "next_day")
    horizon = Setting("horizon", _steps(wanted, grid.step), 'steps, a duration, or "next_day"')
    reach, lead = _reach(_add_checked(draft, [*gate, horizon]), grid), choices.lead_seconds
    if lead is None or lead >= reach:
        return reach
    if choices.horizon or lead < grid.step:
        draft.warnings.append(
            f"The horizon needs weather forecasts made {format_duration(reach)} ahead, and --lead "
            f"is {choices.lead}. So every forecast will be degraded. Give --horizon {choices.lead}."
        )
        return reach
    why = f"weather forecasts made {choices.lead} ahead reach no further. Or give --horizon."
    horizon = draft.assume("horizon", lead // grid.step, why)
    return _reach(_add_checked(draft, [*gate, horizon]), grid)


def _given_gate(choices: Choices) -> list[Setting]:
    at = list(choices.at) if choices.at[1:] else next(iter(choices.at), None)
    given = {"at": at, "every": choices.every}
    return [Setting(key, value) for key, value in given.items() if value]


def _time_of_last_load(draft: Draft, grid: FixedGrid) -> str:
    gate = grid.start(grid.slot(np.array([min(draft.data_end, now())])))
    minutes = int(wall_clock(gate, grid.zone)[0]) % DAY // 60
    return f"{minutes // 60:02}:{minutes % 60:02}"


def _steps(horizon: str, step: int) -> int | str:
    """The setting `horizon` for a number of steps, a duration or a word such as "next_day"."""
    if horizon in ("next_day", "rest_of_day"):
        return horizon
    if re.fullmatch(r"\d+(mo|y)", horizon):
        return horizon
    try:
        seconds = int(horizon) * step if horizon.isdecimal() else parse_duration(horizon)
    except BadInput:
        seconds = 0
    if seconds > WEEK and step < DAY and not horizon.isdecimal():
        return horizon  # it follows the calendar
    if seconds < step or seconds % step:
        raise BadInput(
            f"--horizon {horizon}: Give a number of steps, next_day, rest_of_day, or a duration "
            f"such as 2d or 1mo that is a whole number of {format_duration(step)} steps."
        )
    return seconds // step


def _add_checked(draft: Draft, keys: list[Setting]) -> ScheduleSettings:
    draft.tables["schedule"] = keys
    values: dict[str, Any] = {one.key: one.value for one in keys}
    return validated(ScheduleSettings, values, "The schedule")


def _reach(settings: ScheduleSettings, grid: FixedGrid) -> int:
    """How far a weather forecast must reach. In a far horizon, scenarios take over from it."""
    gates, step, schedule = settings.at or (0,), grid.step, settings.on_grid(grid)
    if settings.horizon in ("next_day", "rest_of_day"):
        days = 2 if settings.horizon == "next_day" else 1
        return days * DAY + HOUR - gates[0] - step  # one day in the year has 25 hours
    leads = grid.per_day if schedule.is_far else schedule.longest_lead
    return (leads - 1) * step + max(-gate % step for gate in gates)
