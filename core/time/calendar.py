"""Local time: the time of day, weekdays, holidays and seasons."""

import csv
from dataclasses import dataclass
from datetime import date
from functools import cache
from importlib.resources import files
from typing import NamedTuple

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
        """The local date, as days since 1970-01-01."""
        return self.clock // DAY

    @property
    def hour(self) -> Floats:
        """Hours since local midnight, with their fraction: 10:30 is 10.5."""
        return self.clock % DAY / HOUR

    @property
    def weekday(self) -> Ints:
        """The day of the week, from 0 for Monday to 6 for Sunday."""
        return weekday_of(self.day)

    @property
    def day_of_year(self) -> Ints:
        """The day of the year, from 0 for 1 January."""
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


class OwnDays(NamedTuple):
    """One kind of day that the user has named, such as school holidays."""

    kind: str
    stretches: tuple[tuple[int, int], ...]
    """The first and the last day of each, counted from 1970-01-01."""

    def include(self, days: Ints) -> Mask:
        """Whether each local day is of this kind."""
        first, last = np.reshape(self.stretches, (-1, 2)).T
        return np.asarray(((first <= days[..., None]) & (days[..., None] <= last)).any(axis=-1))


@dataclass(frozen=True)
class Calendar:
    """A place's time zone, public holidays and hemisphere, and the user's own kinds of day."""

    zone: str
    region: str | None = None
    """Whose holidays count: "US", or "AU-VIC" for part of a country."""
    southern: bool = False
    own_days: tuple[OwnDays, ...] = ()

    @property
    def ordinary(self) -> "Calendar":
        """The same place without holidays, and with no day of the user's own kinds."""
        never = tuple(OwnDays(own.kind, ()) for own in self.own_days)
        return Calendar(self.zone, None, self.southern, never)

    def local(self, moments: Times) -> LocalTime:
        """Return the local time at each moment."""
        return LocalTime(wall_clock(moments, self.zone))

    def is_holiday(self, days: Ints) -> Mask:
        """Whether each local day, counted from 1970-01-01, is a public holiday."""
        if self.region is None or not days.size:
            return np.zeros(days.shape, dtype=bool)
        years = range(1969 + int(days.min()) // 366, 1971 + int(days.max()) // 365)
        return np.isin(days, np.concatenate([_holidays(self.region, year) for year in years]))

    def holiday_names(self, days: Ints) -> np.ndarray:
        """Return the name of each local day's public holiday, or "" if it has none."""
        names = np.full(days.shape, "", dtype=object)
        for place in np.flatnonzero(self.is_holiday(days)):
            day = np.datetime64(int(days[place]), "D").item()
            names[place] = _holidays_by_date(self.region or "", day.year)[day]
        return names

    def is_day_off(self, days: Ints) -> Mask:
        """Whether each local day is a Saturday, a Sunday or a public holiday."""
        return (weekday_of(days) >= 5) | self.is_holiday(days)

    def months_of(self, season: str) -> tuple[int, ...]:
        """Return a season's three months in this hemisphere. January is 1."""
        shift = 6 if self.southern else 0
        return tuple((month + shift - 1) % 12 + 1 for month in SEASONS[season])


@cache
def check_region(region: str) -> str:
    """Return `region` if its holidays are known, and otherwise raise `BadInput`."""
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
    return _zone_table()[zone]["coordinates"][0] == "-" if zone in _zone_table() else older


def country_of(zone: str) -> str | None:
    """Return the two-letter code of a time zone's country, or None if it has none."""
    return _zone_table().get(zone, {}).get("country")


@cache
def _zone_table() -> dict[str, dict[str, str]]:
    """Each zone's country and coordinates."""
    table = files("tzdata.zoneinfo").joinpath("zone.tab").read_text(encoding="utf-8")
    lines = (line for line in table.splitlines() if not line.startswith("#"))
    rows = csv.DictReader(lines, ["country", "coordinates", "zone"], delimiter="\t")
    return {row["zone"]: row for row in rows}


@cache
def _holidays(region: str, year: int) -> Ints:
    return np.array(list(_holidays_by_date(region, year)), dtype="datetime64[D]").astype(np.int64)


@cache
def _holidays_by_date(region: str, year: int) -> dict[date, str]:
    country, _, part = region.partition("-")
    # In one language, so that the names do not follow the machine's locale.
    return dict(holidays.country_holidays(country, part or None, year, language="en_US"))
