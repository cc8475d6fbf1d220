"""How a file is read when no series file says: its column of values, its step and its extent."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ...configs.sources import ReaderSettings
from ...core.errors import BadInput
from ...core.time.moments import DAY, HOUR, format_duration, format_moment, wall_clock
from ..reader.cells import Cells, Findings, folded, words
from ..reader.numbers import holds_numbers, read_numbers
from ..reader.readings import Rules, read_readings
from ..reader.rows import copy_findings, has_only_dates, long_format, select_rows
from ..reader.times.dates import NONE
from ..reader.times.periods import HOUR_COLUMN, hour_columns
from ..reader.times.stamps import describe_zone, usual_step
from ..reader.times.table_times import TableTimes
from ..reader.times.time_columns import find_time_columns

_WANTED = [
    {"actual"},
    {"load", "demand", "netzlast", "last", "consumption", "verbrauch", "nd", "totaldemand"},
    {"price", "close", "settle", "settlement", "preis"},
    {"value", "quantity", "mw", "mwh", "kw", "kwh", "power", "energy"},
]
_LABELS = {"id", "zoneid", "ptid", "index", "flag", "year", "month", "day"}
_OTHER_NUMBERS = {"forecast", "capacity"}
_TEMPERATURE = {"temperature", "temp", "temperatur", "tmp", "drybulb", "bulb", "tair"}


@dataclass(frozen=True)
class Inspection:
    """How some files were read. `starts` (UTC seconds) and `values` are (reading,)."""

    source: ReaderSettings
    """As given, with the column that was chosen."""
    times: TableTimes
    """Of the first table."""
    starts: np.ndarray
    values: np.ndarray
    step: int
    ends: bool
    findings: Findings

    @property
    def has_one_column(self) -> bool:
        """Whether the values come from one column, and not from a column for each hour."""
        return self.times.columns.clock != HOUR_COLUMN and isinstance(self.source.column, str)

    @property
    def stamp_is_known(self) -> bool:
        """Whether the file shows if its times start or end their intervals, or it cannot matter."""
        return self.times.names_intervals or self.times.says_end is not None or self.step >= DAY

    @property
    def stated_zone(self) -> str | None:
        """The time zone that the file itself states, in words, or None."""
        if (self.times.parsed.offsets != NONE).mean() > 0.5:
            return "the offsets in the file"
        zones = {self.times.zone(ReaderSettings(), z) for z in ("UTC", "Asia/Kolkata")}
        return describe_zone(zones.pop()) if len(zones) == 1 else None


def inspect(tables: list[Cells], source: ReaderSettings, zone: str) -> Inspection:
    """Read tables as a series would, choosing the column of values if `source` names none."""
    if not (filled := select_rows([copy_findings(cells) for cells in tables], source)):
        raise BadInput(f"{tables[0].name}: There are no rows below a header. Check the file.")
    first, findings = filled[0], Findings()
    if not source.column:
        column, others = value_column(first, source, zone)
        source = source.model_copy(update={"column": column})
        if others:
            findings.doubts.append(
                f"{column!r} is taken as the column of values. For another, such as "
                f"{', '.join(map(repr, others[:3]))}, give --column."
            )
    readings = read_readings(tables, source, zone, Rules(one_column=True))
    if not readings.variables:
        raise BadInput(f"{first.name}: Column {source.column!r} has no values. Give --column.")
    findings.add(readings.findings)
    cells, columns, _ = long_format(first, source, list(filter(None, [source.known_at])), zone)
    times = TableTimes.of(cells, columns, zone, source.time_format)
    stamps, values = (readings.variables["value"][name].to_numpy() for name in ("stamp", "value"))
    step = usual_step(stamps) or times.step or (HOUR if times.parsed.seconds.any() else DAY)
    step = DAY if abs(step - DAY) == HOUR else step
    findings.doubts += _irregularities(stamps, step, zone)
    starts = stamps - step * readings.ends
    return Inspection(source, times, starts, values, step, readings.ends, findings)


def temperature_columns(cells: Cells) -> list[str]:
    """Return the columns named for temperature, or else weather stations such as w1, w2, …."""
    numeric = [name for name in cells.columns if holds_numbers(cells, name)]
    named = [
        name
        for name in numeric
        if (words(name) & _TEMPERATURE or "°" in name or folded(name) == "t")
        and not words(name) & {"apparent", "dew", "dewpoint", "wet", "soil", "forecast"}
    ]
    stations = [n for n in numeric if words(n) in ({"w"}, {"t"}) and n[-1].isdigit()]
    return named or ([] if hour_columns(stations) and len(stations) == len(numeric) else stations)


def value_column(
    cells: Cells, source: ReaderSettings, zone: str
) -> tuple[str | tuple[str, ...], list[str]]:
    """Return the likeliest column of values (or the hours' columns), and the other candidates."""
    columns = find_time_columns(cells, source.time_column, [], zone)
    free = [name for name in cells.columns if name not in columns.names]
    if (hours := hour_columns(free)) and has_only_dates(cells, columns, zone, source.time_format):
        return tuple(hours), []
    filtered = {cells.column(name) for name, _ in source.where or ()}
    numeric = [name for name in free if holds_numbers(cells, name) and name not in filtered]
    if not (numeric := numeric or free[-1:]):
        raise BadInput(f"{cells.name}: There is no column beside the times. Check the file.")
    weather, total = temperature_columns(cells), _total(cells, numeric)

    def rank(name: str) -> tuple[bool, ...]:
        named = (bool(words(name) & some) for some in _WANTED)
        fits_file = (name in weather) == _is_weather(cells, weather)
        return _may_be_values(name), *named, name == total, fits_file

    best = max(numeric, key=rank)
    return best, [n for n in numeric if n != best and _may_be_values(n) and n not in weather]


def _may_be_values(name: str) -> bool:
    return not (words(name) & (_LABELS | _OTHER_NUMBERS) or name.startswith("column "))


def _is_weather(cells: Cells, weather: list[str]) -> bool:
    others = {"precipitation", "humidity", "wind", "cloud", "pressure", "radiation"}
    return bool(weather) and any(words(name) & others for name in cells.columns)


def _total(cells: Cells, numeric: list[str]) -> str | None:
    """The column that is the sum of all the others."""
    top = replace(cells, table=cells.table.head(50), findings=Findings(forgiving=True))
    try:
        sums = pd.Series({name: np.nansum(read_numbers(top, name)) for name in numeric})
    except BadInput:
        return None
    is_total = len(sums) > 2 and np.isclose(2 * sums.max(), sums.sum(), rtol=1e-3)
    return str(sums.idxmax()) if is_total else None


def _irregularities(stamps: np.ndarray, step: int, zone: str) -> list[str]:
    if step >= DAY:
        return []
    found, phases = [], wall_clock(stamps, zone) % step
    if (off := phases != np.median(phases)).any():
        first = format_moment(int(stamps[off][0]), zone)
        found.append(f"Times off the {format_duration(step)} grid: {off.sum():,}, from {first}.")
    if (missing := np.maximum(np.diff(stamps) // step - 1, 0)).any():
        first = format_moment(int(stamps[missing.astype(bool).argmax()]), zone)
        found.append(f"Intervals without a value: {missing.sum():,}, first after {first}.")
    return found
