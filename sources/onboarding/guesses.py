"""What `init` has to guess: the time zone, the holidays, and which series a long file has."""

import re
from importlib.resources import files

import numpy as np

from ...configs.sources import ReaderSettings
from ...core.errors import BadInput
from ...core.time.calendar import check_region, country_of
from ...core.time.moments import DAY, HOUR, wall_clock
from ..reader.cells import Cells, distinct
from ..reader.conflicts import series_column
from ..reader.numbers import read_numbers
from ..reader.rows import copy_findings
from ..reader.times.dates import NONE
from ..reader.times.stamps import usual_step
from ..reader.times.table_times import TableTimes, find_date_order
from ..reader.times.time_columns import find_time_columns, holds_dates
from ..reader.times.zones import USUAL_ZONES, changes, zone_in_name

# Where a country's own calendar lacks days that most of it takes off, such as Easter Monday in GB,
# the region with most of the zone's people stands for the zone.
_REGIONS = {
    "Europe/London": "GB-ENG",
    "Europe/Zurich": "CH-ZH",
    "Australia/Sydney": "AU-NSW",
    "Australia/Broken_Hill": "AU-NSW",
    "Australia/Melbourne": "AU-VIC",
    "Australia/Brisbane": "AU-QLD",
    "Australia/Adelaide": "AU-SA",
    "Australia/Perth": "AU-WA",
    "Australia/Hobart": "AU-TAS",
    "Australia/Darwin": "AU-NT",
    "America/Toronto": "CA-ON",
    "America/Montreal": "CA-QC",
    "America/Vancouver": "CA-BC",
    "America/Edmonton": "CA-AB",
    "America/Regina": "CA-SK",
    "America/Winnipeg": "CA-MB",
    "America/Halifax": "CA-NS",
    "America/Moncton": "CA-NB",
    "America/St_Johns": "CA-NL",
    "America/Los_Angeles": "US-CA",
}


def table_times(cells: Cells, source: ReaderSettings) -> TableTimes:
    """Find and parse the times of a table whose time zone is not known yet."""
    cells = copy_findings(cells)
    columns = find_time_columns(
        cells, source.time_column, [*filter(None, [source.known_at])], "UTC"
    )
    return TableTimes.of(cells, columns, "UTC", source.time_format)


def likely_zone(times: TableTimes, time_format: str | None) -> tuple[str, str] | None:
    """Return a time zone that fits the file and the evidence for it in words, or None."""
    cells, order = times.cells, find_date_order([times], time_format)
    for name in cells.columns:
        if holds_dates(cells, name) and isinstance(zone := zone_in_name(name, "UTC"), str):
            return zone, f"the column {name!r} names that clock"
    parsed = times.filter(times.parsed.readable(order)).parsed
    wall_times, offsets = parsed.days[order] * DAY + parsed.seconds, parsed.offsets
    if cells.offset is not None:
        offsets = np.full(len(wall_times), cells.offset)
    if (offsets != NONE).all():
        moments = wall_times - offsets
        fits = [z for z in USUAL_ZONES if (wall_clock(moments, z) == wall_times).all()]
        if offsets.any() and (fits or (np.ptp(offsets) == 0 and offsets[0] % HOUR == 0)):
            return [*fits, f"Etc/GMT{-offsets[0] // HOUR:+}"][0], "the file's offsets fit it"
        return None
    if not 0 < usual_step(wall_times) <= HOUR:
        return None
    if times.step:  # numbered periods may run past 24:00
        wall_times = np.minimum(wall_times - times.step, parsed.days[order] * DAY + DAY - 1)
    fits = {zone: _changes_explained(wall_times, zone) for zone in USUAL_ZONES}
    if times.step == HOUR // 2:  # settlement periods, which show the day but not the hour
        fits["Europe/London"] *= 1.2
    if fits[best := max(fits, key=lambda zone: fits[zone])]:
        return best, "the clocks change on its dates, as they do in other zones near it"
    return None


def likely_holidays(zone: str) -> str | None:
    """Return the country or region whose holidays go with a time zone, or None."""
    if "/" in zone and not (zone in _REGIONS or country_of(zone)):  # an old name, as US/Eastern
        database = files("tzdata.zoneinfo").joinpath("tzdata.zi").read_text(encoding="utf-8")
        link = re.search(rf"(?m)^L (\S+) {re.escape(zone)}$", database)
        zone = link[1] if link else zone
    region = _REGIONS.get(zone) or country_of(zone)
    try:
        return region and check_region(region)
    except BadInput:
        return None


def _changes_explained(wall_times: np.ndarray, zone: str) -> float:
    """How well a zone's clock changes fit the days that have an hour more or less."""
    days, counts = np.unique(wall_times // DAY, return_counts=True)
    per_hour, score = np.median(counts) / 24, 0.0
    for change in changes(zone, int(wall_times.min()), int(wall_times.max()))[1:]:
        day, gained = (change.at + change.before) // DAY, np.sign(change.before - change.after)
        if days[0] < day < days[-1] and counts[days == day].sum() == (24 + gained) * per_hour:
            # Europe's zones change on one day, at different hours.
            hour = change.at + min(change.before, change.after)
            there = ((hour <= wall_times) & (wall_times < hour + HOUR)).sum()
            score += 1 + 0.1 * (there == (1 + gained) * per_hour)
    return score


def largest_series(
    times: TableTimes, source: ReaderSettings, column: str
) -> tuple[str, str] | None:
    """For a file with rows of several series, return (column of labels, label of the largest).

    The largest has the greatest sum in `column`. A file of one series gives None.
    """
    cells, parsed = times.cells, times.parsed
    wall_times = max(parsed.days.values(), key=lambda d: (d != NONE).sum()) * DAY + parsed.seconds
    same = np.flatnonzero(wall_times == wall_times[0])
    if len(same) < 2 or 3 * len(np.unique(wall_times)) > 2 * len(wall_times):
        return None
    if not (name := series_column(cells, int(same[0]), int(same[1]))):
        return None
    labels, which = distinct(cells.text(name))
    try:
        sums = np.bincount(which, np.nan_to_num(read_numbers(cells, column, source.decimal)))
    except BadInput:
        sums = np.ones(1)
    return name, labels[int(sums.argmax())].as_py()
