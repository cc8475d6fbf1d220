"""Moments and durations as whole seconds, and their local readings."""

import re
from collections.abc import Callable
from datetime import UTC, datetime
from functools import lru_cache, wraps
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from ..arrays import Ints, Times
from ..errors import BadInput

MINUTE = 60
HOUR = 3600
DAY = 24 * HOUR
WEEK = 7 * DAY
YEAR = 365 * DAY + 6 * HOUR

ALWAYS = 0
"""When a value that needs no waiting for became known."""

NEVER = 2**40
"""A moment later than any gate."""

_UNITS = {"s": 1, "min": MINUTE, "h": HOUR, "d": DAY, "w": WEEK, "y": YEAR}


def parse_duration(text: str) -> int:
    """Seconds in a duration such as "90min", "2h" or "3y"."""
    match = re.fullmatch(r"\s*(\d+(?:\.\d+)?)\s*([a-z]+)\s*", text)
    if not match or match[2] not in _UNITS:
        raise BadInput(
            f"{text!r} is not a duration. Write a number and one of {', '.join(_UNITS)}, "
            'such as "90min" or "2h".'
        )
    return round(float(match[1]) * _UNITS[match[2]])


def format_duration(seconds: int) -> str:
    """The shortest exact text that `parse_duration` reads back."""
    unit = next(unit for unit in ("y", "d", "h", "min", "s") if seconds % _UNITS[unit] == 0)
    return f"{seconds // _UNITS[unit]}{unit}" if seconds else "0h"


def parse_moment(text: str, zone: str) -> int:
    """Read an ISO time that a person typed. Without an offset it is in `zone`."""
    try:
        moment = datetime.fromisoformat(text.strip())
    except ValueError:
        raise BadInput(
            f"{text!r} is not a time. Write it like 2026-03-01, 2026-03-01T10:00 "
            "or 2026-03-01T10:00+01:00."
        ) from None
    if moment.tzinfo is None:
        moment = moment.replace(tzinfo=ZoneInfo(zone))
        if moment.utcoffset() != moment.replace(fold=1).utcoffset() and not is_date(text):
            raise BadInput(
                f"{text!r} is skipped or repeated by a clock change in {zone}. "
                f"Add its offset, as in {moment.isoformat(timespec='minutes')}."
            )
    return int(moment.timestamp())


def is_date(text: str) -> bool:
    """Whether a time that `parse_moment` reads is a date alone."""
    return len(text.strip()) <= len("2026-03-01")


def period(start: str | None, end: str | None, zone: str) -> tuple[int, int]:
    """Read the options --from and --to as two moments. One that is missing sets no limit."""
    first = parse_moment(start, zone) if start else 0
    stop = parse_moment(end, zone) if end else NEVER
    if first >= stop:
        raise BadInput(f"--from {start} is not before --to {end}. Put the earlier time first.")
    return first, stop


def format_moment(moment: int, zone: str = "UTC") -> str:
    """A moment for people to read, which `parse_moment` also reads."""
    return datetime.fromtimestamp(moment, ZoneInfo(zone)).isoformat(timespec="minutes")


def now() -> int:
    """The present moment, in seconds since 1970-01-01 UTC."""
    return int(datetime.now(UTC).timestamp())


def _cached(convert: Callable[[Ints, str], Ints]) -> Callable[[Ints, str], Ints]:
    """An hourly run converts the same times for every expert and series, and pandas is slow."""

    @lru_cache(maxsize=256)
    def of_bytes(values: bytes, zone: str) -> Ints:
        return convert(np.frombuffer(values, np.int64), zone)

    @wraps(convert)
    def converted(values: Ints, zone: str) -> Ints:
        if np.size(values) > 5000:  # so that the cache stays under 20 MB
            return convert(values, zone)
        found = of_bytes(np.asarray(values, np.int64).tobytes(), zone)
        return found.reshape(np.shape(values)).copy()

    return converted


@_cached
def wall_clock(moments: Times, zone: str) -> Ints:
    """What a clock in `zone` shows, as seconds since it showed 1970-01-01 00:00."""
    stamps = pd.DatetimeIndex(np.ravel(moments).astype("datetime64[s]"), tz="UTC")
    return seconds_of(stamps.tz_convert(zone).tz_localize(None)).reshape(np.shape(moments))


@_cached
def from_wall_clock(readings: Ints, zone: str) -> Times:
    """The first moment at which a clock in `zone` shows each reading, or has jumped over it."""
    stamps = pd.DatetimeIndex(np.ravel(readings).astype("datetime64[s]"))
    earlier = np.ones(len(stamps), dtype=bool)
    local = stamps.tz_localize(zone, ambiguous=earlier, nonexistent="shift_forward")
    return seconds_of(local).reshape(np.shape(readings))


def seconds_of(stamps: pd.DatetimeIndex | pd.Series) -> Times:
    """Convert timestamps to whole seconds since 1970-01-01 UTC. Naive ones are taken as UTC."""
    index = pd.DatetimeIndex(stamps)
    naive = index if index.tz is None else index.tz_convert(None)
    return naive.to_numpy().astype("datetime64[s]").astype(np.int64)


def weekday_of(days: Ints) -> Ints:
    """The weekday of days counted from 1970-01-01. Monday is 0."""
    return (days + 3) % 7


def month_start(moments: Times) -> Times:
    """The moment at which each moment's UTC month starts."""
    months = moments.astype("datetime64[s]").astype("datetime64[M]")
    return months.astype("datetime64[s]").astype(np.int64)


def local_dates(moments: Times, zone: str) -> Times:
    """Each moment's date in `zone`, written as the UTC midnight of that date."""
    return wall_clock(moments, zone) // DAY * DAY
