"""The observations table: append-only versions of (variable, start), in files by variable."""

from collections.abc import Hashable, Iterator, Mapping
from functools import lru_cache

import numpy as np
import pandas as pd
import pyarrow as pa

from ..core.history import TARGET, Frame
from ..core.time.grid import Grid
from ..core.time.moments import NEVER
from ..core.versions import Versions
from .backends.folder import Folder
from .commit import Commit
from .parquet import decode, labels, moments_in, timestamps
from .store import Store

UNDATED = -1
EXCLUDED = "excluded"
_COLUMNS = ["start", "version", "value", "known_at", "dated_at", "flag"]


class StoredVariables(Mapping[str, Versions]):
    """Variables on the experts' scale, each read from its `start` on when it is first asked for."""

    def __init__(self, store: Store, frame: Frame, starts: dict[str, int]) -> None:
        self._store, self._frame, self._starts = store, frame, starts
        self._read: dict[str, Versions] = {}

    def __getitem__(self, name: str) -> Versions:
        if name not in self._read:
            rows = stored_versions(self._store, name, self._starts[name])
            if name == TARGET:
                rows["value"] = self._frame.transform.forward(rows["value"].to_numpy())
            self._read[name] = as_versions(rows, self._frame.grid)
        return self._read[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._starts)

    def __len__(self) -> int:
        return len(self._starts)


def stored_versions(store: Store, variable: str, start: int, end: int = NEVER) -> pd.DataFrame:
    """The versions of a variable in the years of [start, end), with times in seconds."""
    paths = store.files("observations", start, end, _part(variable))
    parts = []
    for path in paths:
        try:
            parts.append(_file(store.folder, path, store.folder.fingerprint(path)))
        except (ValueError, KeyError) as error:
            raise store.damaged(path) from error
    if not parts:
        kinds = dict.fromkeys(_COLUMNS, np.int64) | {"value": float, "flag": object}
        return pd.DataFrame({name: np.empty(0, kind) for name, kind in kinds.items()})
    return pd.concat(parts, ignore_index=True)


def is_stored(store: Store, variable: str) -> bool:
    """Whether the store has any value of a variable."""
    return bool(store.files("observations", part=_part(variable)))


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


def append_versions(commit: Commit, variable: str, rows: pd.DataFrame) -> None:
    """Add rows of start, version, value, known_at, dated_at and flag to a commit."""
    dated_at = rows["dated_at"].to_numpy()
    table = {
        "variable": labels([variable], np.zeros(len(rows), np.int64)),
        "start": timestamps(rows["start"].to_numpy()),
        "version": rows["version"].to_numpy(np.int32),
        "value": rows["value"].to_numpy(),
        "known_at": timestamps(rows["known_at"].to_numpy()),
        "flag": pa.array(
            rows["flag"].to_numpy(object), pa.string(), mask=(rows["flag"] == "").to_numpy()
        ),
        "dated_at": timestamps(dated_at, missing=dated_at == UNDATED),
    }
    commit.append("observations", pa.table(table), part=_part(variable))


@lru_cache(maxsize=128)
def _file(folder: Folder, path: str, fingerprint: Hashable) -> pd.DataFrame:
    """Every step of every span reads the same years, so keep them while they are unchanged."""
    table = decode(folder.read(path), _COLUMNS)
    times = {name: moments_in(table, name, UNDATED) for name in ("start", "known_at", "dated_at")}
    times["flag"] = table["flag"].fill_null("").to_pandas()
    return pd.DataFrame(times | {name: table[name].to_numpy() for name in ("version", "value")})
