"""From a source's files to readings: stamp, value and, if the source says so, when it was known."""

from functools import lru_cache
from pathlib import Path

import numpy as np
import pandas as pd

from ..configs.sources import SourceSettings
from ..core.errors import BadInput
from ..core.times import format_moment
from .numbers import read_numbers
from .stamps import find_time_column, read_arrivals, read_stamps
from .table import Cells, find_files, read_cells


def read_source(source: SourceSettings, zone: str, single: bool = False) -> pd.DataFrame:
    """Readings in order of stamp, without duplicates. Several columns are averaged."""
    files = tuple((path, *_fingerprint(path)) for path in find_files(source.path))
    return _read(source, zone, single, files)  # pyright: ignore[reportArgumentType]


def _fingerprint(path: Path) -> tuple[int, ...]:
    status = path.stat()
    return status.st_ino, status.st_mtime_ns, status.st_ctime_ns, status.st_size


@lru_cache(maxsize=8)  # a run reads each source twice: to check it, and under the lock
def _read(
    source: SourceSettings, zone: str, single: bool, files: tuple[tuple, ...]
) -> pd.DataFrame:
    tables = [cells for path, *_ in files if len((cells := read_cells(path)).table)]
    parts = [
        _readings(cells, source, zone, single).assign(file=i) for i, cells in enumerate(tables)
    ]
    if not any(part["value"].notna().any() for part in parts):
        raise BadInput(
            f"{files[0][0]}: Column {source.column!r} has no values. Check `path` and `column`."
        )
    rows = pd.concat(parts).rename_axis("line").reset_index()
    key = ["stamp", "dated_at"] if source.known_at else ["stamp"]
    rows = rows.dropna(subset="value")
    if source.duplicates == "error":
        _refuse_conflicts(rows.drop_duplicates([*key, "value"]), key, tables, zone)
    return rows.drop_duplicates(key, keep="last").sort_values(key)[[*key, "value"]]


def _readings(cells: Cells, source: SourceSettings, zone: str, single: bool) -> pd.DataFrame:
    columns = cells.matching(source.column)
    if single and len(columns) > 1:
        raise BadInput(
            f"{cells.path}: The target's column matches {', '.join(columns)}. Name just one."
        )
    arrival = cells.matching(source.known_at)[:1] if source.known_at else []
    if source.time_column:
        time = cells.matching(source.time_column)[0]
    else:
        time = find_time_column(cells, columns + arrival)
    values = pd.DataFrame({name: read_numbers(cells, name) for name in columns}).mean(axis=1)
    rows = {
        "stamp": read_stamps(cells, time, zone, source.stamp == "end"),
        "value": values.to_numpy(),
    }
    if arrival:
        rows["dated_at"] = read_arrivals(cells, arrival[0], zone)
    return pd.DataFrame(rows, index=cells.table.index)


def _refuse_conflicts(rows: pd.DataFrame, key: list[str], tables: list[Cells], zone: str) -> None:
    again = np.flatnonzero(rows.duplicated(key))
    if len(again):
        second = rows.iloc[again[0]]
        first = rows[(rows[key] == second[key]).all(axis=1)].iloc[0]
        here, there = tables[int(second["file"])], tables[int(first["file"])]
        raise here.error(
            int(second["line"]),
            f"{format_moment(int(second['stamp']), zone)} has the value {second['value']:.10g}, "
            f"but {first['value']:.10g} in {there.path.name}, line {int(first['line'])}. "
            'If the later one revises the earlier, set duplicates = "last".',
        )
