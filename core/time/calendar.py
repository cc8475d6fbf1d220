"""Local life: the time of day, weekdays, holidays and seasons."""

from dataclasses import dataclass
from functools import cache
from importlib.resources import files

import holidays
import numpy as np

from ..arrays import Floats, Ints, Mask, Times
from ..errors import BadInput, suggest
from .moments import DAY, HOUR, wall_clock, weekday_of

SEASONS = {"winter": (12, 1, 2), "spring": (3, 4, 5), "summer": (6, 7, 8), "autumn": (9, 10, 11)}


@dataclass(frozen=True)
class LocalTime:
    """Readings of the local clock, in seconds since it showed 1970-01-01 00:00."""

    clock: Ints

    @property
    def day(self) -> Ints:
        return self.clock // DAY

    @property
    def hour(self) -> Floats:
        return self.clock % DAY / HOUR

    @property
    def weekday(self) -> Ints:
        """Monday is 0."""
        return weekday_of(self.day)

    @property
    def day_of_year(self) -> Ints:
        """1 January is 0."""
        dates = self.day.astype("datetime64[D]")
        return (dates - dates.astype("datetime64[Y]")).astype(np.int64)

    @property
    def month(self) -> Floats:
        """Months since the year began, with their fraction: mid-January is 0.5."""
        months = self.day.astype("datetime64[D]").astype("datetime64[M]")
        first, following = (
            m.astype("datetime64[s]").astype(np.int64) for m in (months, months + 1)
        )
        return months.astype(np.int64) % 12 + (self.clock - first) / (following - first)


@dataclass(frozen=True)
class Calendar:
    zone: str
    region: str | None = None
    """Whose holidays count: "US", or "AU-VIC" for part of a country."""
    southern: bool = False

    def local(self, moments: Times) -> LocalTime:
        return LocalTime(wall_clock(moments, self.zone))

    def is_holiday(self, days: Ints) -> Mask:
        """Whether each local day, counted from 1970-01-01, is a public holiday."""
        if self.region is None or not days.size:
            return np.zeros(days.shape, dtype=bool)
        years = range(1969 + int(days.min()) // 366, 1971 + int(days.max()) // 365)
        return np.isin(days, np.concatenate([_holidays(self.region, year) for year in years]))

    def is_day_off(self, days: Ints) -> Mask:
        return (weekday_of(days) >= 5) | self.is_holiday(days)

    def months_of(self, season: str) -> tuple[int, ...]:
        shift = 6 if self.southern else 0
        return tuple((month + shift - 1) % 12 + 1 for month in SEASONS[season])


@cache
def check_region(region: str) -> str:
    country, _, part = region.partition("-")
    try:
        holidays.country_holidays(country, subdiv=part or None)
    except NotImplementedError:
        known = holidays.list_supported_countries(include_aliases=False)
        choices = [f"{country}-{name}" for name in known[country]] if country in known else known
        raise BadInput(
            f"No holidays are known for {region!r}. {suggest(region, choices)}"
        ) from None
    return region


def lies_south(zone: str) -> bool:
    """Whether the time zone database places `zone` south of the equator."""
    # Older names, such as Australia/NSW, have no entry of their own.
    older = zone.startswith(("Australia/", "Brazil/", "Chile/", "NZ"))
    return _places()[zone][1].startswith("-") if zone in _places() else older


def country_of(zone: str) -> str | None:
    return _places()[zone][0] if zone in _places() else None


@cache
def _places() -> dict[str, list[str]]:
    """Each zone's country and coordinates."""
    table = files("tzdata.zoneinfo").joinpath("zone.tab").read_text(encoding="utf-8")
    places = (line.split("\t") for line in table.splitlines() if not line.startswith("#"))
    return {place[2]: place[:2] for place in places}


@cache
def _holidays(region: str, year: int) -> Ints:
    country, _, part = region.partition("-")
    dates = holidays.country_holidays(country, subdiv=part or None, years=year)
    return np.array(list(dates), dtype="datetime64[D]").astype(np.int64)
