"""From a source's files to readings: stamp, value and, if the source says so, when it was known."""

from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..configs.sources import SourceSettings
from ..core.errors import BadInput
from ..core.times import format_moment
from .numbers import read_numbers
from .stamps import find_time_column, read_arrivals, read_dates, read_stamps
from .table import Cells, find_files, read_cells


class Rules(NamedTuple):
    """What the series asks of one source."""

    one_column: bool = False
    positive: bool = False
    by_date: bool = False


def read_source(source: SourceSettings, zone: str, rules: Rules) -> pd.DataFrame:
    """Readings in order of stamp, without duplicates. Several columns are averaged."""
    files = tuple((path, *_fingerprint(path)) for path in find_files(source.path))
    return _read(source, zone, rules, files)  # pyright: ignore[reportArgumentType]


def _fingerprint(path: Path) -> tuple[int, ...]:
    status = path.stat()
    return status.st_ino, status.st_mtime_ns, status.st_ctime_ns, status.st_size


@lru_cache(maxsize=8)  # a run reads each source twice: to check it, and under the lock
def _read(
    source: SourceSettings, zone: str, rules: Rules, files: tuple[tuple, ...]
) -> pd.DataFrame:
    tables = [cells for path, *_ in files if len((cells := read_cells(path)).table)]
    parts = [_readings(cells, source, zone, rules).assign(file=i) for i, cells in enumerate(tables)]
    if not any(part["value"].notna().any() for part in parts):
        raise BadInput(
            f"{files[0][0]}: Column {source.column!r} has no values. Check `path` and `column`."
        )
    rows = pd.concat(parts).rename_axis("line").reset_index()
    key = ["stamp", "dated_at"] if source.known_at else ["stamp"]
    rows = rows.dropna(subset="value")
    if source.duplicates == "error":
        _refuse_conflicts(
            rows.drop_duplicates([*key, "value"]), key, tables, "UTC" if rules.by_date else zone
        )
    return rows.drop_duplicates(key, keep="last").sort_values(key)[[*key, "value"]]


def _readings(cells: Cells, source: SourceSettings, zone: str, rules: Rules) -> pd.DataFrame:
    columns = cells.matching(source.column)
    if rules.one_column and len(columns) > 1:
        raise BadInput(
            f"{cells.path}: The target's column matches {', '.join(columns)}. Name just one."
        )
    arrival = cells.matching(source.known_at)[:1] if source.known_at else []
    if source.time_column:
        time = cells.matching(source.time_column)[0]
    else:
        time = find_time_column(cells, columns + arrival)
    values = pd.DataFrame({name: read_numbers(cells, name) for name in columns}).mean(axis=1)
    if rules.positive and (values <= 0).any():
        first = int(np.argmax(values <= 0))
        raise cells.error(
            cells.table.index[first],
            f"{values[first]:g} in column {columns[0]!r} has no logarithm. If the value is right, "
            'set transform = "none"; if it marks a missing one, leave the cell empty.',
        )
    if rules.by_date:
        stamps = read_dates(cells, time, rules.one_column & values.notna().to_numpy())
    else:
        stamps = read_stamps(cells, time, zone, source.stamp == "end")
    rows = {"stamp": stamps, "value": values.to_numpy()}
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
