"""The base of every settings table, and the field types that they share."""

import hashlib
import re
from typing import Annotated, Any
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
    model_validator,
)

from ..core.arrays import Mask, Times
from ..core.errors import BadInput, suggest
from ..core.time.moments import HOUR, MINUTE, format_duration, parse_duration, parse_moment


class Table(BaseModel):
    """One table of a series file. It is frozen, and refuses keys that it does not know."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, data: Any) -> Any:
        known = [field.alias or name for name, field in cls.model_fields.items()]
        for key in data if isinstance(data, dict) else ():
            if key not in known:
                raise BadInput(f"Unknown key {key!r}. {suggest(key, known)}")
        return data


def digest(text: str) -> str:
    """A hash of a text in 12 hexadecimal digits, the same in every process."""
    return hashlib.sha256(text.encode()).hexdigest()[:12]


def _duration(value: Any) -> int:
    return parse_duration(str(value))


def _time_of_day(value: Any) -> int:
    match = re.fullmatch(r"([01]?\d|2[0-3]):([0-5]\d)(:00)?", str(value))
    if not match:
        raise BadInput(f'{value!r} is not a time of day. Write it like "10:00" or "18:30".')
    return int(match[1]) * HOUR + int(match[2]) * MINUTE


def _times_of_day(value: Any) -> tuple[int, ...]:
    times = [_time_of_day(one) for one in (value if isinstance(value, list | tuple) else [value])]
    if not times or len(set(times)) < len(times):
        raise BadInput('List each time of day once, as in ["10:00", "15:00"].')
    return tuple(sorted(times))


def _format_time_of_day(seconds: int) -> str:
    return f"{seconds // HOUR:02}:{seconds % HOUR // MINUTE:02}"


def _format_times_of_day(times: tuple[int, ...]) -> Any:
    return list(map(_format_time_of_day, times)) if times[1:] else _format_time_of_day(times[0])


def _probabilities(levels: tuple[float, ...]) -> tuple[float, ...]:
    for level in levels:
        if not 0 < round(level, 8) < 1:
            raise BadInput(f"{level:g} is not between 0 and 1. Write the 5% level as 0.05.")
    return tuple(sorted({round(level, 8) for level in levels}))


def _zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        known = sorted(available_timezones())
        raise BadInput(f"{name!r} is not a time zone. {suggest(name, known)}") from None
    return name


def _name(name: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_-]{0,99}", name):
        raise BadInput(
            f"{name!r} is not a name. Begin with a letter or digit; use only those, - and _."
        )
    return name


def within(periods: "Periods", moments: Times, zone: str) -> Mask:
    """Whether each moment lies in one of some [from, to) periods, given in the time zone `zone`."""
    inside = np.zeros(len(moments), dtype=bool)
    for written in periods:
        start, end = (parse_moment(text, zone) for text in written)
        if start >= end:
            raise BadInput(f"{list(written)} is empty. The end is not included: give a later one.")
        inside |= (start <= moments) & (moments < end)
    return inside


Moment = Annotated[str, BeforeValidator(str)]  # TOML's own dates are welcome too
Periods = tuple[tuple[Moment, Moment], ...]
Duration = Annotated[int, BeforeValidator(_duration), PlainSerializer(format_duration)]
"""Written like "90min" or "14d", and held in seconds."""
TimeOfDay = Annotated[int, BeforeValidator(_time_of_day), PlainSerializer(_format_time_of_day)]
"""Written like "18:30", and held in seconds since midnight."""
TimesOfDay = Annotated[
    tuple[int, ...], BeforeValidator(_times_of_day), PlainSerializer(_format_times_of_day)
]
"""One such time, or a list of them. They are held in rising order."""
Levels = Annotated[tuple[float, ...], Field(min_length=1), AfterValidator(_probabilities)]
Zone = Annotated[str, AfterValidator(_zone)]
Name = Annotated[str, AfterValidator(_name)]
Share = Annotated[float, Field(ge=0, le=1)]
Hour = Annotated[float, Field(ge=0, le=24)]
