"""The table `[calendar]`."""

from datetime import date
from typing import Annotated, Literal

from pydantic import AfterValidator

from ..core.time.calendar import Calendar, OwnDays, check_region, lies_south
from .fields import Table

_EPOCH = date(1970, 1, 1)

ListedDays = dict[str, tuple[tuple[date, date], ...]]
"""For each kind of day, the first and the last date of each of its stretches."""


class CalendarSettings(Table):
    """Holidays, seasons, and the user's own kinds of day."""

    holidays: Annotated[str, AfterValidator(check_region)] | None = None
    """A country, "US", or a region, "AU-VIC"."""
    hemisphere: Literal["north", "south"] | None = None
    """For the seasons. By default it follows from the time zone."""
    days: str | None = None
    """The path of a table of dates and their kinds."""
    listed_days: ListedDays | None = None
    """What that file said when it was read. A store keeps it, and users do not write it."""

    def in_zone(self, zone: str) -> Calendar:
        """The calendar of a place in the time zone `zone`."""
        southern = self.hemisphere == "south" if self.hemisphere else lies_south(zone)
        own_days = tuple(
            OwnDays(kind, tuple(((a - _EPOCH).days, (b - _EPOCH).days) for a, b in stretches))
            for kind, stretches in sorted((self.listed_days or {}).items())
        )
        return Calendar(zone, self.holidays, southern, own_days)
