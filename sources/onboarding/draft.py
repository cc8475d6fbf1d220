"""`init`: a commented series file for some data files, and what was inferred or assumed for it."""

import glob
import json
import os
import re
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from ...configs.sources import ReaderSettings
from ...core.errors import BadInput
from ...core.time.calendar import check_region, country_of
from ...core.time.moments import DAY, HOUR, MINUTE, format_duration, format_moment
from ..origins import file_tables
from ..reader.cells import Cells, folded, words
from ..reader.formats.packing import find_files
from ..reader.times.table_times import TableTimes
from .guesses import largest_series, likely_zone, table_times
from .inspection import Inspection, inspect, temperature_columns, value_column

_OF_LOAD = {"load", "demand", "mw", "mwh", "kw", "kwh"}


class Setting(NamedTuple):
    """One line of a series file."""

    key: str
    value: Any
    comment: str = ""


@dataclass
class Draft:
    """A series file in the making: its settings by table, and what was inferred or assumed."""

    tables: dict[str, list[Setting]] = field(default_factory=dict)
    inferred: list[str] = field(default_factory=list)
    assumed: list[str] = field(default_factory=list)

    @property
    def text(self) -> str:
        """The series file as TOML, with its comments."""
        lines = ["# Written by `gridchorus init`. Check the lines that say ASSUMED."]
        for title, keys in self.tables.items():
            lines += ["", f"[{title}]"] * bool(title)
            lines += [
                f"{key} = {_toml(value)}" + f"  # {' '.join(comment.split())}" * bool(comment)
                for key, value, comment in keys
            ]
        return "\n".join(lines) + "\n"

    def assume(self, key: str, value: Any, why: str) -> Setting:
        """Record that a setting is a guess, and return it with `why` as its comment."""
        self.assumed.append(f"{key} = {_toml(value)}: {why}")
        return Setting(key, value, f"ASSUMED: {why}")


def draft_series(patterns: list[str], out: Path, given: ReaderSettings, name: str | None) -> Draft:
    """Draft the series file `out` for the data files in `patterns`.

    `given` holds the user's options, which come before any guess.
    """
    target, weather = _split_off_weather(find_files(tuple(patterns)), given)
    draft, tables = Draft(), file_tables(tuple(map(str, target)), given.sheet, given.encoding)
    times = table_times(tables[0], given)
    zone = _zone(draft, times, given)
    found, keys = _source(draft, tables, given, zone.value)
    is_price = found.step >= DAY
    name = name or re.sub(r"[^A-Za-z0-9_-]+", "_", out.stem).strip("_-") or "series"
    top = [
        Setting("name", name),
        Setting("kind", "price" if is_price else "load"),
        zone,
        _step(found),
    ]
    top += _unit(draft, found, keys)
    draft.tables = {"": top, "target": [_path(target, out), *keys]}
    if not is_price:
        _add_temperature(draft, found, tables[0], weather, out, zone.value)
        draft.tables["schedule"] = [
            Setting("at", "10:00", 'one gate a day, in local time. Or: every = "1h"'),
            Setting("horizon", "next_day", "or a number of steps, such as 24"),
        ]
        _add_calendar(draft, given.time_zone)
    else:
        draft.tables["schedule"] = [
            draft.assume("at", "18:00", "the market closes then, and each day's price is known."),
            Setting("horizon", 1, "trading days, up to 20"),
        ]
    return draft


def _split_off_weather(paths: list[Path], given: ReaderSettings) -> tuple[list[Path], list[Path]]:
    """The files of the target, and those that only have weather."""
    weather = []
    for path in paths if len(paths) > 1 else ():
        with suppress(BadInput):
            cells = file_tables(str(path), encoding=given.encoding)[0]
            if value_column(cells, ReaderSettings(), "UTC")[0] in temperature_columns(cells):
                weather.append(path)
    target = [path for path in paths if path not in weather]
    return (target, weather) if target else (paths, [])


def _zone(draft: Draft, times: TableTimes, given: ReaderSettings) -> Setting:
    if given.time_zone:
        return Setting("time_zone", given.time_zone)
    zone, why = likely_zone(times, given.time_format) or ("UTC", "the file shows no local clock")
    return draft.assume("time_zone", zone, f"{why}. If the series is elsewhere, give --time-zone.")


def _source(
    draft: Draft, tables: list[Cells], given: ReaderSettings, zone: str
) -> tuple[Inspection, list[Setting]]:
    source, keys = given.model_copy(update={"time_zone": None}), []
    times = table_times(tables[0], source)
    column = source.column or value_column(tables[0], source, zone)[0]
    if not source.where and isinstance(column, str):
        where = largest_series(times, source, tables[0].matching(column)[0])
        if where:
            why = (
                "the file has several series, and this is the largest. For another, give --where; "
                f'for all, replace this line with series_column = "{where[0]}".'
            )
            keys.append(draft.assume("where", dict([where]), why))
            source = source.model_copy(update={"where": (where,)})
    if not source.stamp and times.says_end is None and not times.names_intervals:
        source = source.model_copy(update={"stamp": "end" if _ends_at_midnight(times) else "start"})
    found = inspect(tables, source, zone)
    chosen = found.source.column
    keys.insert(0, Setting("column", list(chosen) if isinstance(chosen, tuple) else chosen))
    others = given.model_dump(exclude_defaults=True, exclude={"column", "time_zone"})
    keys += [Setting(key, value) for key, value in others.items()]
    stamp = "end" if found.ends else "start"
    if not given.stamp and not found.stamp_is_known:
        why = "the first time is a step after midnight, and the last is midnight" * found.ends
        why = why or "the file does not say whether its times start or end their intervals"
        keys.append(draft.assume("stamp", stamp, f"{why}. If that is wrong, give --stamp."))
    elif not given.stamp and not times.names_intervals and found.step < DAY:
        keys.append(Setting("stamp", stamp, "as the file says"))
    first, last = (format_moment(int(found.starts[i]), zone) for i in (0, -1))
    draft.inferred += [
        f"{len(found.values):,} values of {_listed(chosen)}, {format_duration(found.step)} apart, "
        f"from {first} to {last}; times from {' and '.join(map(repr, found.times.columns.names))}.",
        *found.findings.facts,
    ]
    draft.assumed += found.findings.doubts
    return found, keys


def _ends_at_midnight(times: TableTimes) -> bool:
    """Whether whole days run from one step after midnight up to the next midnight."""
    days = max(times.parsed.days.values(), key=lambda some: (some > 0).sum())
    readings = (days * DAY + times.parsed.seconds)[(days > 0) & (times.parsed.seconds >= 0)]
    return len(readings) > 0 and readings.max() % DAY == 0 and 0 < readings.min() % DAY <= HOUR


def _step(found: Inspection) -> Setting:
    for step in (15 * MINUTE, 30 * MINUTE, HOUR):
        if step % found.step == 0:
            comment = "finer data are averaged up" if found.step < step else ""
            return Setting("step", format_duration(step), comment)
    if found.step == DAY and not words(folded(str(found.source.column))) & _OF_LOAD:
        return Setting("step", "trading_day", "Monday to Friday")
    raise BadInput(
        f"{found.times.cells.name}: The values are {format_duration(found.step)} apart. Load needs "
        "a value at least every hour, and prices one for each trading day. Export it so."
    )


def _unit(draft: Draft, found: Inspection, keys: list[Setting]) -> list[Setting]:
    match = re.search(r"(?<![a-z])([kmg])w(h?)(?![a-z])", folded(str(found.source.column)))
    if not match or found.step >= DAY:
        return []
    unit = f"{match[1]}W".replace("m", "M").replace("g", "G")
    if match[2] and found.step != HOUR:
        keys.append(Setting("energy", True, f"{unit}h in each interval becomes {unit}"))
        draft.inferred.append(f"The values are energy, and are converted to {unit}.")
    return [Setting("unit", unit)]


def _add_temperature(
    draft: Draft, target: Inspection, cells: Cells, weather: list[Path], out: Path, zone: str
) -> None:
    if weather:
        encoding = target.source.encoding
        tables = file_tables(tuple(map(str, weather)), encoding=encoding)
        columns = temperature_columns(tables[0])
        _, keys = _source(draft, tables, ReaderSettings(column=columns[0], encoding=encoding), zone)
        keys = [_path(weather, out), *keys]
    elif columns := [name for name in temperature_columns(cells) if name != target.source.column]:
        keys = [Setting(key, value) for key, value, _ in draft.tables["target"] if key != "energy"]
    else:
        draft.inferred.append("There is no temperature. Forecasts are better with one.")
        return
    column = Setting("column", columns[0] if len(columns) == 1 else columns)
    draft.tables["inputs.temperature"] = [column if key.key == "column" else key for key in keys]
    draft.inferred.append(f"The temperature is {_listed(tuple(columns))}.")


def _add_calendar(draft: Draft, zone: str | None) -> None:
    with suppress(BadInput):
        if country := zone and country_of(zone):
            why = f"{zone} lies there. A region is written like AU-VIC."
            draft.tables["calendar"] = [draft.assume("holidays", check_region(country), why)]
            return
    draft.tables["calendar"] = [
        Setting("# holidays", "US", "a country, or a region such as AU-VIC")
    ]


def _path(paths: list[Path], out: Path) -> Setting:
    folder = out.resolve().parent
    near = [os.path.relpath(p, folder) if p.is_relative_to(folder.parent) else p for p in paths]
    near = [glob.escape(Path(path).as_posix()) for path in near]
    return Setting(
        "path", near[0] if len(near) == 1 else near, "relative to this file; may be a glob"
    )


def _listed(columns: str | tuple[str, ...] | None) -> str:
    names = columns if isinstance(columns, tuple) else (columns,)
    return repr(names[0]) + f" to {names[-1]!r}" * (len(names) > 1)


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        return f"{{ {', '.join(f'{_toml(k)} = {_toml(v)}' for k, v in value.items())} }}"
    return json.dumps(value, ensure_ascii=False)
