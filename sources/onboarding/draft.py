"""`init`: a commented series file for some data files, and what was used, assumed and left out."""

import re
from dataclasses import replace
from pathlib import Path

from ...configs.fleet import PLACE
from ...configs.sources import ReaderSettings
from ...core.errors import BadInput
from ...core.time.calendar import check_region
from ...core.time.grid import FixedGrid
from ...core.time.moments import (
    DAY,
    HOUR,
    MINUTE,
    WEEK,
    format_duration,
    format_moment,
    parse_duration,
)
from ..origins import file_tables
from ..reader.cells import Cells, distinct, folded, words
from ..reader.energy import unit_in
from ..reader.formats.packing import find_files
from ..reader.numbers import holds_numbers
from ..reader.times.periods import hour_columns
from ..reader.times.table_times import TableTimes
from .choices import Choices, add_load_schedule, add_price_schedule
from .guesses import largest_series, likely_holidays, likely_zone, table_times
from .inspection import Inspection, value_column
from .series_text import Draft, Setting, one_or_list, quoted
from .source_keys import Source, read_source
from .weather_columns import FORECAST_WORDS, LOAD_WORDS, weather_columns
from .weather_inputs import WeatherInputs
from .weather_sources import Weather, weather_beside_load, weather_in_files

_KINDS_OF_VALUE = {"type", "variable", "measure", "metric", "parameter", "quantity", "unit", "kind"}
_KINDS_OF_VALUE |= {"attribute", "channel", "direction", "status", "version", "scenario"}
"""A column of labels with such a name tells quantities apart, and not zones."""


def draft_series(
    patterns: list[str], out: Path, given: ReaderSettings, name: str | None, choices: Choices
) -> Draft:
    """Draft the series file `out` for the data files in `patterns`.

    `given` and `choices` hold the user's options, which come before any guess.
    """
    draft = Draft(out.resolve().parent)
    files, weather_files = _sort_files(draft, find_files(tuple(patterns)), given)
    tables = file_tables(tuple(map(str, files)), given.sheet, given.encoding)
    if not (tables := [cells for cells in tables if len(cells.table)]):
        raise BadInput(f"{files[0]}: There are no rows below a header. Add data.")
    zone = _zone(draft, table_times(tables[0], given), given)
    target, columns, fleet_column = _target(draft, tables, given, zone.value)
    found, step = target.found, _step(target.found)
    is_price, draft.data_end = found.step >= DAY, target.end

    name = name or re.sub(r"[^A-Za-z0-9_-]+", "_", out.stem).strip("_-") or "series"
    if PLACE not in name and (fleet_column or (found.has_one_column and columns[1:])):
        name += f"_{PLACE}"
    top = [Setting("name", name), Setting("kind", "price" if is_price else "load"), zone, step]
    top += _unit(draft, target)
    column = Setting("column", given.column or one_or_list(columns))
    path = draft.path(files)._replace(comment="relative to this file; may be a glob")
    draft.tables = {"": top, "target": [path, column, *target.keys]}

    weather: list[Weather] = []
    if is_price:
        add_price_schedule(draft, choices)
        draft.left_out += [f"{file.name}: prices use no weather." for file in weather_files]
    else:
        grid = FixedGrid.local(zone.value, parse_duration(step.value))
        reach = add_load_schedule(draft, choices, grid)
        weather = weather_beside_load(tables, files, target, columns, zone.value)
        weather += weather_in_files(draft, weather_files, target, zone.value, fleet_column)
        WeatherInputs(draft, target, zone.value, choices, reach).add(weather)
    if choices.holidays or not is_price:
        _add_calendar(draft, zone.value, choices)
    if fleet_column:
        _make_fleet(draft, fleet_column)
    _list_unused(draft, files[0], target, columns, weather)
    return draft


def _sort_files(
    draft: Draft, paths: list[Path], given: ReaderSettings
) -> tuple[list[Path], list[Path]]:
    """The files of the target, and the other files that have weather."""
    if len(paths) == 1:
        return paths, []
    tables = {path: _first_table(path, given) for path in paths}
    weather = {path: weather_columns(cells) for path, cells in tables.items()}

    def has_column(path: Path, column: str | tuple[str, ...]) -> bool:
        try:
            return bool(tables[path].matching(column))
        except BadInput:
            return False

    def rank(path: Path) -> tuple[bool, ...]:
        named = any(words(name) & LOAD_WORDS for name in tables[path].columns)
        return has_column(path, given.column or ()), named, not weather[path]

    first = max(paths, key=rank)
    column = given.column or value_column(tables[first], given, given.time_zone or "UTC")[0]
    files = [path for path in paths if path == first or has_column(path, column)]
    others = [path for path in paths if path not in files]
    draft.warnings += [
        f"{path.name} is left out: it has no column {column!r}, and none that is named as "
        "weather, such as temperature. Rename its columns."
        for path in others
        if not weather[path]
    ]
    return files, [path for path in others if weather[path]]


def _first_table(path: Path, given: ReaderSettings) -> Cells:
    try:
        return file_tables(str(path), given.sheet, given.encoding)[0]
    except BadInput:  # --sheet is for the load, and this may be the weather
        return file_tables(str(path), encoding=given.encoding)[0]


def _zone(draft: Draft, times: TableTimes, given: ReaderSettings) -> Setting:
    if given.time_zone:
        return Setting("time_zone", given.time_zone)
    zone, why = likely_zone(times, given.time_format) or ("UTC", "the file shows no local clock")
    return draft.assume("time_zone", zone, f"{why}. If the series is elsewhere, give --time-zone.")


def _target(
    draft: Draft, tables: list[Cells], given: ReaderSettings, zone: str
) -> tuple[Source, list[str], str | None]:
    """Read the target, or one series of a fleet. Also return its columns, and that of its zones."""
    cells, fleet_column = tables[0], None
    times = table_times(cells, given)
    chosen = given.column or _guess_column(draft, cells, given, zone)
    columns, source = cells.matching(chosen), given.model_copy(update={"column": chosen})
    by_hour = not times.parsed.seconds.any() and not times.columns.clock and hour_columns(columns)
    if columns[1:] and not by_hour:
        source = given.model_copy(update={"column": columns[0]})
        draft.inferred.append(f"A fleet of {len(columns)} series: {quoted(columns)}.")
    where = None if given.where else largest_series(times, given, columns[0])
    if where:
        source = source.model_copy(update={"where": (where,)})
    target = read_source(draft, tables, source, zone)
    if given.cumulative is None and _is_clearly_register(target.found):
        register = source.model_copy(update={"cumulative": True})
        draft.assumed[:] = [line for line in draft.assumed if not line.startswith("stamp")]
        target = read_source(draft, tables, register, zone)
        why = "the values hardly ever fall, like a meter's register. If not, set it to false."
        target.put(draft.assume("cumulative", True, why))
    if where and (words(where[0]) & _KINDS_OF_VALUE or (columns[1:] and not by_hour)):
        why = (
            "the file has several series, and this is the largest. For another, give --where; "
            f'for all, replace this line with series_column = "{where[0]}".'
        )
        target.put(draft.assume("where", dict([where]), why))
    elif where:
        fleet_column, labels = where[0], distinct(cells.text(where[0]))[0].to_pylist()
        draft.inferred.append(
            f"A fleet with a series for each {fleet_column!r}: {quoted([*filter(None, labels)])}. "
            f"For one alone, give --where '{fleet_column}={where[1]}'."
        )
    found = target.found
    first, last = (format_moment(int(found.starts[i]), zone) for i in (0, -1))
    read = quoted(columns[:1] if found.has_one_column else columns, 2)
    draft.inferred += [
        f"{len(found.values):,} values of {read}, {format_duration(found.step)} apart, "
        f"from {first} to {last}; times from {' and '.join(map(repr, found.times.columns.names))}.",
        *found.findings.facts,
    ]
    draft.assumed += found.findings.doubts
    return target, columns, fleet_column


def _is_clearly_register(found: Inspection) -> bool:
    """Whether the values rise like a register's. A load that climbs all day falls every night."""
    before, after = found.values[:-1], found.values[1:]
    falls = int(((before / 10 < after) & (after < before)).sum())  # but for resets to about zero
    weeks = int(found.starts[-1] - found.starts[0]) // WEEK
    return found.step < DAY and found.is_register and falls <= 1 + weeks


def _guess_column(
    draft: Draft, cells: Cells, given: ReaderSettings, zone: str
) -> str | tuple[str, ...]:
    """The column to forecast, or those of the hours. It is weather only if there is no other."""
    weather = [name for names in weather_columns(cells).values() for name in names]
    times = table_times(cells, given).columns.names
    if any(holds_numbers(cells, n) for n in cells.columns if n not in {*weather, *times}):
        cells = replace(cells, table=cells.table.drop(columns=weather))
    column, others = value_column(cells, given, zone, ask=True)
    if column in weather:
        draft.warnings.append(
            f"{column!r} is named like weather, and is taken as the quantity to forecast, since no "
            "other column has numbers. Add the load, or give --column."
        )
    elif others:
        draft.assume("column", column, f"for another, such as {quoted(others)}, give --column.")
    return column


def _make_fleet(draft: Draft, column: str) -> None:
    """Where a table picks one zone's rows, let it pick those of each series of the fleet."""
    for title, keys in draft.tables.items():
        for place, key in enumerate(keys):
            if key.key == "where" and column in key.value:
                own = Setting("series_column", column, "a series for each value of this column")
                keys[place] = own if title == "target" else Setting("where", {column: PLACE})


def _step(found: Inspection) -> Setting:
    for step in (15 * MINUTE, 30 * MINUTE, HOUR):
        if step % found.step == 0:
            comment = "finer data are averaged up" if found.step < step else ""
            return Setting("step", format_duration(step), comment)
    if found.step == DAY and not words(folded(str(found.source.column))) & LOAD_WORDS:
        return Setting("step", "trading_day", "Monday to Friday")
    raise BadInput(
        f"{found.times.cells.name}: The values are {format_duration(found.step)} apart. Load needs "
        "a value at least every hour, and prices one for each trading day. Export it so."
    )


def _unit(draft: Draft, target: Source) -> list[Setting]:
    found = target.found
    unit = found.unit or unit_in(str(found.source.column))
    if not unit or found.step >= DAY:
        return []
    power = unit.removesuffix("h")
    if power != unit and found.source.energy is None:
        target.put(Setting("energy", True, f"{unit} in each interval becomes {power}"))
        draft.inferred.append(f"The values are energy in {unit}, and are converted to {power}.")
    return [Setting("unit", unit if found.source.energy is False else power)]


def _add_calendar(draft: Draft, zone: str, choices: Choices) -> None:
    if choices.holidays:
        holidays = Setting("holidays", check_region(choices.holidays))
    elif region := likely_holidays(zone):
        why = (
            f"they go with {zone}. For another country or region, give --holidays, such as AU-VIC."
        )
        holidays = draft.assume("holidays", region, why)
    else:
        holidays = Setting("# holidays", "US", "a country, or a region such as AU-VIC")
        draft.left_out.append(
            f"Holidays: {zone} does not say whose. Give the local --time-zone, or --holidays."
        )
    draft.tables["calendar"] = [holidays]


def _list_unused(
    draft: Draft, file: Path, target: Source, columns: list[str], weather: list[Weather]
) -> None:
    """Name the columns of numbers that no setting reads."""
    used = {*columns, *(name for one in weather for name in one.columns)}
    sources = {one.files[0]: one.source for one in weather} | {file: target}
    for path, source in sources.items():
        cells, times = source.found.times.cells, source.found.times.columns.names
        if not source.found.has_one_column:  # its table has been reshaped
            continue
        unused = [n for n in cells.columns if n not in {*used, *times} and holds_numbers(cells, n)]
        forecasts = [n for n in unused if path == file and words(n) & FORECAST_WORDS]
        if others := [name for name in unused if name not in forecasts]:
            draft.left_out.append(
                f"{quoted(others)} in {path.name}: neither the target nor weather that experts use."
            )
        if forecasts:
            draft.left_out.append(
                f"{quoted(forecasts)} in {path.name}: no weather that experts use. Somebody else's "
                'forecast of the target can be mixed in as an expert with kind = "external".'
            )
