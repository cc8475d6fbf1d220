"""How a file is read when no series file says: its column of values, its step and its extent."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pyarrow as pa

from ...configs.sources import ReaderSettings
from ...core.errors import BadInput
from ...core.time.moments import DAY, HOUR, format_duration, format_moment, wall_clock
from ..reader.cells import Cells, Findings, folded, matches, words
from ..reader.energy import interval_lengths, looks_like_register, resolutions, unit_in, units_of
from ..reader.numbers import CURRENCY, holds_numbers, read_numbers
from ..reader.readings import Rules, read_readings
from ..reader.rows import copy_findings, has_only_dates, long_format, select_rows
from ..reader.times.dates import NONE
from ..reader.times.parsing import is_packed_date
from ..reader.times.periods import HOUR_COLUMN, hour_columns
from ..reader.times.stamps import describe_zone, usual_step
from ..reader.times.table_times import TableTimes
from ..reader.times.time_columns import find_time_columns, numbers_the_day

_WANTED = [
    {"actual"},
    {"load", "demand", "netzlast", "last", "consumption", "verbrauch", "nd", "totaldemand"},
    {"price", "close", "settle", "settlement", "preis"},
    {"value", "quantity", "mw", "mwh", "kw", "kwh", "power", "energy"},
]
_LABELS = {"id", "zoneid", "ptid", "nr", "serial", "code", "flag", "quality", "status", "version"}
_OTHER_NUMBERS = {"forecast", "capacity", "index", "year", "month", "day"}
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
    def unit(self) -> str | None:
        """The unit of power or energy that the file states, such as "MW" or "kWh", or None."""
        return next(iter(_units(self.times.cells, self.source)), None)

    @property
    def is_register(self) -> bool:
        """Whether the file holds a meter's register: as the settings say, or else as it looks."""
        said = self.source.cumulative
        return looks_like_register(self.starts, self.values) if said is None else said

    @property
    def stamp_is_known(self) -> bool:
        """Whether the file shows if its times start or end their intervals, or it cannot matter."""
        shown = self.times.names_intervals or self.times.says_end is not None
        return shown or self.step >= DAY or bool(self.source.cumulative)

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
        column, others = value_column(first, source, zone, ask=True)
        source = source.model_copy(update={"column": column})
        if others:
            findings.doubts.append(
                f"{column!r} is taken as the column of values. For another, give --column: "
                f"{_listed(others)}."
            )
    first = select_rows([copy_findings(cells) for cells in tables], source)[0]
    as_written = source.model_copy(update={"energy": False})
    readings = read_readings(tables, as_written, zone, Rules(one_column=True))
    if not readings.variables:
        raise BadInput(f"{first.name}: Column {source.column!r} has no values. Give --column.")
    findings.add(readings.findings)
    cells, columns, _ = long_format(first, source, first.matching(source.known_at or ()), zone)
    times = TableTimes.of(cells, columns, zone, source.time_format)
    latest = readings.variables["value"].drop_duplicates("stamp", keep="last")
    stamps, values = latest["stamp"].to_numpy(), latest["value"].to_numpy()
    step = usual_step(stamps) or times.step or (HOUR if times.parsed.seconds.any() else DAY)
    step = DAY if abs(step - DAY) == HOUR else step
    if len(units := _units(cells, source)) > 1:
        raise BadInput(
            f"{first.name}: The rows are in several units: {_listed(units)}. Convert them to one, "
            "or choose the rows of one with --where."
        )
    lengths = step
    if step < DAY and (change := _change_of_step(stamps, zone)):
        lengths = interval_lengths(stamps, readings.ends, first.name)
        findings.doubts.append(change)
    findings.doubts += _irregularities(stamps, lengths, readings.ends, zone) if step < DAY else []
    starts = stamps - lengths * readings.ends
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
    cells: Cells, source: ReaderSettings, zone: str, *, ask: bool = False
) -> tuple[str | tuple[str, ...], list[str]]:
    """Return the likeliest column of values (or the hours' columns), and the other candidates.

    With `ask`, a table in which nothing speaks for one column is refused, with all candidates.
    """
    cells = cells.with_findings(Findings(), missing=source.missing or ())
    arrival = cells.matching(source.known_at or ())
    columns = find_time_columns(cells, source.time_column, arrival, zone)
    free = [name for name in cells.columns if name not in columns.names + arrival]
    if (hours := hour_columns(free)) and has_only_dates(cells, columns, zone, source.time_format):
        return tuple(hours), []
    if not free:
        raise BadInput(f"{cells.name}: There is no column beside the times. Check the file.")
    filtered = {cells.column(name) for name, _ in source.where or ()}
    numeric = [name for name in free if holds_numbers(cells, name) and name not in filtered]
    measured = [name for name in numeric if not _is_label(cells, name)]
    weather, total = temperature_columns(cells), _total(cells, measured)

    def rank(name: str) -> tuple[bool, ...]:
        fits_file = (name in weather) == _is_weather(cells, weather)
        return _may_be_values(name), *_named(name), name == total, fits_file

    best = max(measured or free[::-1], key=rank)
    # Of "Load" and "Load with pumping", the plain one is meant, wherever it stands.
    plainer = [n for n in measured if rank(n) == rank(best) and words(n) < words(best)]
    best = plainer[0] if plainer and any(_named(best)) else best
    # A column named as the load may be constant, and then is still likelier than the weather.
    named = [n for n in numeric if any(_named(n)) and not words(n) & _LABELS]
    if not measured:
        unclear = (len(free) > 1 and not any(_named(best))) or bool(words(best) & _LABELS)
    elif any(_named(best)):
        unclear = len(set(named) & set(measured)) > 1 and _is_code(cells, best)
    else:
        rivals = [n for n in measured if rank(n) == rank(best) and n not in weather]
        unclear = best != total and (len(rivals) > 1 or (best in weather and bool(named)))
    if ask and unclear:
        raise BadInput(
            f"{cells.name}: Nothing says which column holds the values. Give --column with one "
            f"of: {_listed([n for n in free if n in measured + named] or free)}."
        )
    return best, [n for n in measured if n != best and _may_be_values(n) and n not in weather]


def _named(name: str) -> list[bool]:
    """For each group of words for values, best first, whether a column's name has one."""
    found = words(name) | ({"value"} if unit_in(name) else set())
    return [bool(found & some) for some in _WANTED]


def _is_label(cells: Cells, name: str) -> bool:
    """Whether a column's numbers measure nothing: an identifier, a constant, a code or a time."""
    filled = _numbers_as_text(cells, name)
    if words(name) & _LABELS or (len(filled) > 3 and len(filled.unique()) == 1):
        return True
    return not any(_named(name)) and _is_code(cells, name)


def _is_code(cells: Cells, name: str) -> bool:
    """Whether a column has whole numbers of few kinds, or such as name rows, times or meters."""
    filled = _numbers_as_text(cells, name)
    if not len(filled) or not matches(filled, r"\d+(\.0)?").all():
        return False
    kinds, first = len(filled.unique()), np.array(filled[:50].to_pylist(), float)
    has_few_kinds = kinds <= 12 and len(filled) >= 6 * kinds
    counts_rows = len(first) > 5 and (np.diff(first) == 1).all()
    is_time = numbers_the_day(cells, name) or all(map(is_packed_date, cells.sample(name)))
    return bool(has_few_kinds or counts_rows or is_time or first.min() >= 1e12)


def _numbers_as_text(cells: Cells, name: str) -> pa.Array:
    """A column's cells, without those that are empty or belong to comments and footers."""
    text = cells.text(name)
    return text.filter(matches(text, rf"({CURRENCY}|[ '+−.,-])*\d.*"))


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


def _units(cells: Cells, source: ReaderSettings) -> list[str]:
    column = source.column if isinstance(source.column, str) else ""
    return units_of(cells, next((n for n in cells.columns if folded(n) == folded(column)), column))


def _listed(names: list[str]) -> str:
    return ", ".join(map(repr, names))


def _change_of_step(stamps: np.ndarray, zone: str) -> str | None:
    steady = resolutions(stamps).dropna().to_numpy(np.int64)
    if not len(changes := np.flatnonzero(np.diff(steady))):
        return None
    before, after = (format_duration(int(steady[changes[0] + i])) for i in (0, 1))
    return (
        f"The step changes from {before} to {after} at "
        f"{format_moment(int(stamps[changes[0] + 1]), zone)}. If the values are energy, the series "
        "needs energy = true."
    )


def _irregularities(
    stamps: np.ndarray, lengths: np.ndarray | int, ends: bool, zone: str
) -> list[str]:
    lengths = np.broadcast_to(lengths, stamps.shape)
    found, step = [], int(lengths.min())
    phases = wall_clock(stamps, zone) % step
    if (off := phases != np.median(phases)).any():
        first = format_moment(int(stamps[off][0]), zone)
        found.append(f"Times off the {format_duration(step)} grid: {off.sum():,}, from {first}.")
    between = lengths[1:] if ends else lengths[:-1]
    if (missing := np.maximum(np.diff(stamps) // between - 1, 0)).any():
        first = format_moment(int(stamps[missing.astype(bool).argmax()]), zone)
        found.append(f"Intervals without a value: {missing.sum():,}, first after {first}.")
    return found
