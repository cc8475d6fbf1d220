"""The weather in a user's files: for each role, where it is observed and where it is forecast."""

from collections import defaultdict
from dataclasses import dataclass, replace
from pathlib import Path

from ...configs.sources import ReaderSettings
from ...core.errors import BadInput
from ...core.time.moments import DAY, format_duration
from ..intervals import LONGEST_REPEATED_STEP
from ..origins import file_tables
from ..reader.cells import Cells, words
from ..reader.numbers import holds_numbers
from ..reader.times.time_columns import holds_dates
from .guesses import largest_series, table_times
from .inspection import inspect
from .series_text import Draft, Setting, one_or_list, quoted
from .source_keys import Source, read_source
from .weather_columns import FORECAST_WORDS, weather_columns

_ISSUE_WORDS = {"issued", "issue", "run", "init", "reference", "created", "published", "vintage"}
_ONLY_FOR_LOAD = ("energy", "cumulative")
_RECENT = 8 * DAY
"""A weather service may put up to a week of the past before its forecast."""


@dataclass(frozen=True)
class Weather:
    """The stations of one role in some files with the same columns."""

    role: str
    is_forecast: bool
    files: list[Path]
    columns: list[str]
    source: Source
    """Of the first station."""

    @property
    def issued_at(self) -> str | None:
        """The column that says when each forecast was made."""
        return self.source.found.source.known_at if self.is_forecast else None

    def keys(self, draft: Draft) -> list[Setting]:
        """The settings that read it."""
        column = Setting("column", one_or_list(self.columns))
        return [draft.path(self.files), column, *self.source.keys]

    def __str__(self) -> str:
        stations = f"{len(self.columns)} stations, " * (len(self.columns) > 1)
        more = f" and {len(self.files) - 1} more files" * (len(self.files) > 1)
        return f"{stations}{quoted(self.columns, 2)} in {self.files[0].name}{more}"


def weather_beside_load(
    tables: list[Cells], files: list[Path], load: Source, loads: list[str], zone: str
) -> list[Weather]:
    """Return the weather in the files of the load, whose own columns are `loads`."""
    found = []
    keys = [key._replace(comment="") for key in load.keys if key.key not in _ONLY_FOR_LOAD]
    shared = load.found.source.model_copy(update=dict.fromkeys(_ONLY_FOR_LOAD))
    for (role, is_forecast), names in weather_columns(tables[0]).items():
        in_all = [n for n in names if n not in loads and all(n in t.columns for t in tables)]
        if in_all:
            read = inspect(tables, shared.model_copy(update={"column": in_all[0]}), zone)
            found.append(Weather(role, is_forecast, files, in_all, Source.of(read, keys)))
    return found


def weather_in_files(
    draft: Draft, files: list[Path], load: Source, zone: str, fleet_column: str | None
) -> list[Weather]:
    """Return the weather in files of its own. Files that continue each other become one source.

    In a fleet whose rows `fleet_column` tells apart, such a column does so for the weather too.
    """
    each = [one for file in files for one in _in_file(draft, file, load, zone, fleet_column)]
    groups: dict[tuple, list[Weather]] = defaultdict(list)
    for one in sorted(each, key=lambda one: one.source.start):
        if any(o.role == one.role and o.files != one.files and not o.is_forecast for o in each):
            one = replace(one, is_forecast=one.is_forecast or _is_forecast_file(one, load))
        groups[one.role, one.is_forecast, *one.columns].append(one)
    return [_joined(draft, group) for group in groups.values()]


def _in_file(
    draft: Draft, file: Path, load: Source, zone: str, fleet_column: str | None
) -> list[Weather]:
    given = ReaderSettings(encoding=load.found.source.encoding, missing=load.found.source.missing)
    tables, found = file_tables(str(file), encoding=given.encoding), []
    cells, kinds = tables[0], weather_columns(tables[0])
    dates = [name for name in cells.columns if holds_dates(cells, name)]
    issued = next((name for name in dates if dates[1:] and words(name) & _ISSUE_WORDS), None)
    given = given.model_copy(update={"known_at": issued})
    where = largest_series(table_times(cells, given), given, next(iter(kinds.values()))[0])
    if where and issued and holds_numbers(cells, where[0]):  # the lead, in hours
        where = None
    if where and where[0] != fleet_column:
        draft.left_out.append(
            f"The rows of {file.name} whose {where[0]!r} is not {where[1]!r}. To use all stations, "
            "give each a column of its own."
        )
    for (role, is_forecast), names in kinds.items():
        settings = given.model_copy(update={"column": names[0], "where": where and (where,)})
        try:
            source = read_source(draft, tables, settings, zone, load)
        except BadInput as error:  # init's options, which a remedy may name, are for the load
            raise BadInput(f"{error} For a file of weather, mend the file itself.") from None
        if source.found.step > LONGEST_REPEATED_STEP:
            draft.left_out.append(
                f"{quoted(names)} in {file.name}: the values are "
                f"{format_duration(source.found.step)} apart, and weather needs one every 3h."
            )
            continue
        found.append(Weather(role, is_forecast or bool(issued), [file], names, source))
    if found and not found[0].source.found.stated_zone:
        draft.assumed.append(
            f"The times in {file.name} are in {zone}. If not, add time_zone to its tables."
        )
    return found


def _is_forecast_file(weather: Weather, load: Source) -> bool:
    """Whether a file beside others of its role is named as a forecast, or has only the future."""
    only_future = load.end - _RECENT < weather.source.start and weather.source.end > load.end
    return only_future or bool(words(weather.files[0].stem) & FORECAST_WORDS)


def _joined(draft: Draft, group: list[Weather]) -> Weather:
    """One source for files in order of time. Files that cover the same time cannot be joined."""
    whole = group[0]
    for one in group[1:]:
        if one.source.start < whole.source.end - DAY and not one.issued_at:
            draft.left_out.append(
                f"{one}: it covers the same time as {whole.files[-1].name}. To use both as "
                "stations, put them side by side in one file."
            )
            continue
        longer = whole.source._replace(end=max(whole.source.end, one.source.end))
        whole = replace(whole, files=whole.files + one.files, source=longer)
    return whole
