"""The observations table: append-only versions of (variable, start), in files by variable.

The stations of an input share their files, and so do the stations of its forecast.
"""

import weakref
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from itertools import groupby
from typing import Any, TypeVar

import numpy as np
import pandas as pd
import pyarrow as pa

from ..core.arrays import Floats, Ints, Times
from ..core.history import TARGET, Frame, forecast_of
from ..core.stations import (
    KEYS,
    StationTable,
    all_stations,
    at_station,
    flag_codes,
    mean_of,
    station_in,
)
from ..core.time.grid import Grid
from ..core.time.moments import NEVER
from ..core.versions import Versions
from .backends.folder import Folder
from .commit import Commit
from .layout import extent, period_of
from .parquet import decode, labels, moments_in, timestamps
from .store import Store

UNDATED = -1
EXCLUDED = "excluded"
_COLUMNS = ["start", "version", "value", "known_at", "dated_at", "flag"]

T = TypeVar("T")


class StoredVariables(Mapping[str, Versions]):
    """Variables on the experts' scale, each read from its `start` on when it is first asked for.

    The stations of the variables in `with_stations` are offered too.
    """

    def __init__(
        self, store: Store, frame: Frame, starts: dict[str, int], with_stations: Iterable[str] = ()
    ) -> None:
        self._store, self._frame, self._starts = store, frame, starts
        self._read: dict[str, Versions] = {}
        self._stations: dict[str, dict[str, Versions] | None] = dict.fromkeys(with_stations)

    def __getitem__(self, name: str) -> Versions:
        if station_in(name):
            return self._stations_of(mean_of(name))[name]
        if name not in self._read:
            rows = stored_versions(self._store, name, self._starts[name])
            if name == TARGET:
                rows["value"] = self._frame.transform.forward(rows["value"].to_numpy())
            self._read[name] = as_versions(rows, self._frame.grid)
        return self._read[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)

    @cached_property
    def _names(self) -> list[str]:
        stations = [name for mean in self._stations for name in self._stations_of(mean)]
        return [*self._starts, *stations]

    def _stations_of(self, mean: str) -> dict[str, Versions]:
        if (found := self._stations[mean]) is None:
            table = stored_stations(self._store, mean, self._starts[mean])
            table = table.take(np.lexsort((table.keys["version"], table.keys["dated_at"])))
            slots = self._frame.grid.slot(table.keys["start"].to_numpy())
            known_at = table.keys["known_at"].to_numpy()
            sound = np.where(table.flags == 0, table.values, np.nan)
            found = self._stations[mean] = {
                at_station(mean, name): _IndexedOnUse(slots, known_at, sound[:, column])
                for column, name in enumerate(table.names)
            }
        return found


class _IndexedOnUse(Versions):
    """A station's versions, whose index is built at the first question.

    Stations share their slots and times, so a copy for a child process costs only the values.
    """

    def __init__(self, slots: Ints, known_at: Times, values: Floats) -> None:
        self._arguments = slots, known_at, values

    def __getattr__(self, name: str) -> Any:
        if "_slots" not in vars(self):
            super().__init__(*self._arguments)
        return object.__getattribute__(self, name)

    def __reduce__(self) -> tuple[Any, ...]:
        return _IndexedOnUse, self._arguments


def stored_versions(store: Store, variable: str, start: int, end: int = NEVER) -> pd.DataFrame:
    """The versions of a variable in the years of [start, end), with times in seconds."""
    if not (parts := _read_files(store, variable, start, end, _year)):
        kinds = dict.fromkeys(_COLUMNS, np.int64) | {"value": float, "flag": object}
        return pd.DataFrame({name: np.empty(0, kind) for name, kind in kinds.items()})
    return pd.concat(parts, ignore_index=True)


def stored_stations(store: Store, variable: str, start: int, end: int = NEVER) -> StationTable:
    """The stations of an input, or of its forecast, in the years of [start, end)."""
    return StationTable.joined(
        _read_files(store, all_stations(variable), start, end, _year_of_stations)
    )


@dataclass(frozen=True)
class _YearFiles:
    """The files of one variable and year. Two are equal if they have the same content."""

    folder: Folder
    fingerprints: tuple[tuple[str, Hashable], ...]
    store: Store = field(compare=False)
    """A weak reference, since the caches below keep these objects."""

    def read(self, columns: list[str], repeating: list[str] | None = None) -> pa.Table:
        parts = []
        for path, _ in self.fingerprints:
            with self.store.reading(path, ValueError, KeyError):
                parts.append(decode(self.store.read_bytes(path), columns, repeating))
        return pa.concat_tables(parts)


def _read_files(
    store: Store, variable: str, start: int, end: int, read: Callable[[_YearFiles], T]
) -> list[T]:
    found, parts = (
        store.files("observations", start, end, _part(variable)) if start < end else (),
        [],
    )
    for _, of_year in groupby(found, period_of):
        fingerprints = tuple((path, store.fingerprint(path)) for path in of_year)
        with store.reading(fingerprints[0][0], ValueError, KeyError):
            parts.append(read(_YearFiles(store.folder, fingerprints, weakref.proxy(store))))
    return parts


def is_stored(store: Store, variable: str) -> bool:
    """Whether the store has any value of a variable."""
    return bool(store.files("observations", part=_part(variable)))


def drop_old_vintages(commit: Commit, before: int) -> None:
    """Remove the inputs' forecasts for the years that have ended by `before`."""
    commit.drop_before("observations", before, f"{_part(forecast_of(''))}.parquet")


def first_stored_year(store: Store, variable: str) -> int:
    """When the first year begins of which the store has a variable. 0 if it has none."""
    paths = store.files("observations", part=_part(variable))
    return extent(period_of(paths[0]))[0] if paths else 0


def stored_columns(store: Store, source: str, start: int) -> list[str]:
    """The variables called `source`.something that have versions from the year of `start` on."""
    paths = store.files("observations", start, part=_part(f"{source}.*"))
    return sorted(set(map(variable_of, paths)))


def variable_of(path: str) -> str:
    """The variable whose versions a file holds."""
    return path.split(".")[-2].replace("+", ".")


def _part(variable: str) -> str:
    return variable.replace(".", "+")  # dots set the part off in a file's name


def as_versions(rows: pd.DataFrame, grid: Grid, scoring: bool = False) -> Versions:
    """Stored rows as `Versions`, in which a flagged value is NaN.

    A value that the operator has excluded is real, so with `scoring` it counts.
    """
    # An old vintage that arrives late must not overrule a newer one.
    rows = rows.iloc[np.lexsort((rows["version"], rows["dated_at"]))]
    slots = grid.slot(rows["start"].to_numpy())
    sound = rows["flag"].isin(["", EXCLUDED] if scoring else [""])
    return Versions(slots, rows["known_at"].to_numpy(), rows["value"].where(sound).to_numpy())


def append_versions(commit: Commit, variable: str, rows: pd.DataFrame, path: str = "") -> None:
    """Add rows of start, version, value, known_at, dated_at and flag to a commit.

    The rows of an input's stations name their own variables, in a column `variable`.
    `path` names the file, for rows that are to mend it.
    """
    dated_at, flags = rows["dated_at"].to_numpy(), pd.Categorical(rows["flag"])
    names, chosen = [variable], np.zeros(len(rows), np.int64)
    if "variable" in rows:
        names, chosen = (
            list(rows["variable"].cat.categories),
            rows["variable"].cat.codes.to_numpy(),
        )
    table = {
        "variable": labels(names, chosen.astype(np.int64)),
        "start": timestamps(rows["start"].to_numpy()),
        "version": rows["version"].to_numpy(np.int32),
        "value": rows["value"].to_numpy(),
        "known_at": timestamps(rows["known_at"].to_numpy()),
        "flag": pa.array([flag or None for flag in flags.categories], pa.string()).take(
            flags.codes
        ),
        "dated_at": timestamps(dated_at, missing=dated_at == UNDATED),
    }
    if path:
        commit.append_to(path, pa.table(table))
    else:
        commit.append("observations", pa.table(table), part=_part(variable))


@lru_cache(maxsize=128)
def _year(files: _YearFiles) -> pd.DataFrame:
    """Every step of every span reads the same years, so keep them while they are unchanged."""
    table = files.read(_COLUMNS)
    times = {name: moments_in(table, name, UNDATED) for name in ("start", "known_at", "dated_at")}
    times["flag"] = table["flag"].fill_null("").to_pandas()
    return pd.DataFrame(times | {name: table[name].to_numpy() for name in ("version", "value")})


@lru_cache(maxsize=64)
def _year_of_stations(files: _YearFiles) -> StationTable:
    """In a file, the stations of one version of an interval follow each other."""
    table = files.read(["variable", *_COLUMNS], repeating=["variable", "flag"])
    starts, versions = table["start"].cast(pa.int64()).to_numpy(), table["version"].to_numpy()
    begins = np.append(True, (starts[1:] != starts[:-1]) | (versions[1:] != versions[:-1]))
    firsts = table.select(KEYS).filter(begins)
    keys = {
        key: firsts[key].to_numpy() if key == "version" else moments_in(firsts, key, UNDATED)
        for key in KEYS
    }
    variables, flags = (table[name].to_pandas().cat for name in ("variable", "flag"))
    cells = np.cumsum(begins) - 1, variables.codes.to_numpy()
    values = np.full((len(firsts), len(variables.categories)), np.nan)
    codes = np.zeros(values.shape, np.int8)
    values[cells] = table["value"].to_numpy()
    codes[cells] = np.append(flag_codes(flags.categories), 0)[flags.codes]  # a null's code is -1
    names = tuple(map(station_in, variables.categories))
    return StationTable(pd.DataFrame(keys), names, values, codes)
