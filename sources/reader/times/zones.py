"""What files call time zones, and when a zone's clocks change."""

import re
from datetime import datetime, timedelta
from functools import lru_cache
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from ....core.time.moments import DAY, HOUR, MINUTE, YEAR, wall_clock

USUAL_ZONES = (
    *("Europe/Brussels", "Europe/London", "Europe/Helsinki", "America/New_York"),
    *("America/Chicago", "America/Denver", "America/Los_Angeles", "America/Halifax"),
    *("Australia/Sydney", "Australia/Adelaide", "Pacific/Auckland", "Europe/Lisbon"),
)
_PREVAILING = {
    "CET/CEST": "Europe/Brussels",
    "MEZ/MESZ": "Europe/Berlin",
    "EET/EEST": "Europe/Helsinki",
    "WET/WEST": "Europe/Lisbon",
    "GMT/BST": "Europe/London",
    "EST/EDT": "America/New_York",
    "EPT": "America/New_York",
    "CPT": "America/Chicago",
    "MPT": "America/Denver",
    "PPT": "America/Los_Angeles",
}


class Change(NamedTuple):
    """A clock change: its moment in UTC seconds, and the offsets before and after it."""

    at: int
    before: int
    after: int
    """The offsets from UTC."""


def offset_of(text: str, zone: str) -> int | None:
    """Return the seconds from UTC that Z, +01:00, UTC-5 or CEST stands for, or None.

    An abbreviation is looked up in `zone` first.
    """
    text = text.upper().replace("−", "-")
    if match := re.fullmatch(r"(?:UTC|GMT)? ?([+-])(\d\d?)(?::?([0-5]\d))?", text):
        seconds = int(match[2]) * HOUR + int(match[3] or 0) * MINUTE
        return None if seconds > 14 * HOUR else seconds if match[1] == "+" else -seconds
    fixed = {"Z": 0, "UTC": 0, "GMT": 0, "MEZ": HOUR, "MESZ": 2 * HOUR}
    return next(
        (n[text] for n in (fixed, *map(abbreviations, (zone, *USUAL_ZONES))) if text in n), None
    )


def zone_in_name(name: str, given: str, *, zone_is_set: bool = False) -> str | int | None:
    """The zone, or fixed offset, that the name of a time column states.

    A bare CET or EST is used loosely, so it yields to a zone that fits it or that was set for it.
    """
    upper = re.sub(r"([a-z])([A-Z])", r"\1 \2", name).upper()
    if match := re.search(r"(?:UTC|GMT) ?[+-]\d\d?(?::?\d\d)?", upper):
        return offset_of(match[0], given)
    tokens = re.findall(r"[A-Z]+(?:/[A-Z]+)?", upper)
    if zone := next((_PREVAILING[token] for token in tokens if token in _PREVAILING), None):
        return zone
    if "UTC" in tokens or "GMT" in tokens:
        return 0
    if zone_is_set:
        return None
    foreign = [t for t in tokens if len(t) in (3, 4) and t not in ("WEST", *abbreviations(given))]
    return next((zone for t in foreign for zone in USUAL_ZONES if t in abbreviations(zone)), None)


@lru_cache
def abbreviations(zone: str) -> dict[str, int]:
    """Return a zone's abbreviations, such as CET and CEST, with their seconds from UTC."""
    days = [datetime(2024, month, 15, tzinfo=ZoneInfo(zone)) for month in (1, 7)]
    return {
        str(day.tzname()): int((day.utcoffset() or timedelta()).total_seconds()) for day in days
    }


def changes(zone: str, first: int, last: int) -> list[Change]:
    """Return a zone's clock changes from before the moment `first` to after `last`.

    The first entry is not a change: it only gives the offset at the start.
    """
    return _changes(zone, first // YEAR - 1, last // YEAR + 2)


@lru_cache
def _changes(zone: str, first_year: int, last_year: int) -> list[Change]:
    days = np.arange(first_year * YEAR // DAY, last_year * YEAR // DAY) * DAY
    offsets = wall_clock(days, zone) - days
    found = [Change(int(days[0]), int(offsets[0]), int(offsets[0]))]
    for day in np.flatnonzero(np.diff(offsets)):
        moments = days[day] + np.arange(0, DAY + 1, 15 * MINUTE)
        at = moments[np.argmax(wall_clock(moments, zone) - moments != offsets[day])]
        found.append(Change(int(at), int(offsets[day]), int(offsets[day + 1])))
    return found
