"""From a source's files to readings: stamp, value and, if the source says so, when it was known."""

from collections import defaultdict
from collections.abc import Callable
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..configs.sources import FileSettings
from ..core.arrays import Floats, Mask
from ..core.errors import BadInput
from ..core.times import format_moment
from .numbers import read_numbers
from .stamps import find_time_column, read_arrivals, read_dates, read_stamps
from .table import Cells, find_files, read_cells

Values = dict[str, Floats]
"""The variables in a file's rows."""


class Rules(NamedTuple):
    """What the series asks of one source."""

    one_column: bool = False
    positive: bool = False
    by_date: bool = False
    vintages: bool = False


Extract = Callable[[Cells, FileSettings, Rules], Values]


def read_source(source: FileSettings, zone: str, rules: Rules) -> pd.DataFrame:
    """Readings in order of stamp, without duplicates. Several columns are averaged."""
    return read_variables(source, zone, rules, _mean_of_columns)["value"]


def read_variables(
    source: FileSettings, zone: str, rules: Rules, extract: Extract
) -> dict[str, pd.DataFrame]:
    files = tuple((path, *_fingerprint(path)) for path in find_files(source.path))
    return _read(source, zone, rules, extract, files)  # pyright: ignore[reportArgumentType]


def _fingerprint(path: Path) -> tuple[int, ...]:
    status = path.stat()
    return status.st_ino, status.st_mtime_ns, status.st_ctime_ns, status.st_size


@lru_cache(maxsize=16)  # a run reads each source twice: to check it, and under the lock
def _read(
    source: FileSettings, zone: str, rules: Rules, extract: Extract, files: tuple[tuple, ...]
) -> dict[str, pd.DataFrame]:
    tables = [cells for file in files if len((cells := _cells(file)).table)]
    parts = defaultdict(list)
    for place, cells in enumerate(tables):
        values = extract(cells, source, rules)
        present = np.isfinite(list(values.values())).sum(axis=0) > 0
        times = _times(cells, source, zone, rules, present).assign(file=place)
        for name, column in values.items():
            if np.isfinite(column).any():
                parts[name].append(times.assign(value=column)[np.isfinite(column)])
    if not parts:
        raise BadInput(
            f"{files[0][0]}: Column {source.column or 'value'!r} has no values. "
            "Check `path` and `column`."
        )
    variables = {}
    for name, pieces in parts.items():
        if len({"dated_at" in piece for piece in pieces}) > 1:
            raise BadInput(
                f"{source.path}: Only some files have a column 'issued_at'. Add it to all."
            )
        rows = pd.concat(pieces).rename_axis("line").reset_index()
        key = ["stamp", "dated_at"] if "dated_at" in rows else ["stamp"]
        if source.duplicates == "error":
            _refuse_conflicts(
                rows.drop_duplicates([*key, "value"]), key, tables, "UTC" if rules.by_date else zone
            )
        variables[name] = rows.drop_duplicates(key, keep="last").sort_values(key)[[*key, "value"]]
    return variables


@lru_cache(maxsize=1)  # load and temperature often share a file
def _cells(file: tuple) -> Cells:
    return read_cells(file[0])


def _mean_of_columns(cells: Cells, source: FileSettings, rules: Rules) -> Values:
    columns = cells.matching(source.column)
    if rules.one_column and len(columns) > 1:
        raise BadInput(
            f"{cells.path}: The target's column matches {', '.join(columns)}. Name just one."
        )
    values = (
        pd.DataFrame({name: read_numbers(cells, name) for name in columns}).mean(axis=1).to_numpy()
    )
    if rules.positive and (values <= 0).any():
        first = int(np.argmax(values <= 0))
        raise cells.error(
            cells.table.index[first],
            f"{values[first]:g} in column {columns[0]!r} has no logarithm. If the value is right, "
            'set transform = "none"; if it marks a missing one, leave the cell empty.',
        )
    return {"value": values}


def _times(
    cells: Cells, source: FileSettings, zone: str, rules: Rules, present: Mask
) -> pd.DataFrame:
    arrival = cells.matching(source.known_at)[:1] if source.known_at else []
    if rules.vintages and not arrival:
        arrival = [name for name in cells.table.columns if name.lower() == "issued_at"]
    if arrival and getattr(source, "lead", None) is not None:
        raise BadInput(
            f"{cells.path}: Both {arrival[0]!r} and lead date the forecasts. Remove lead."
        )
    time = (
        cells.matching(source.time_column)[0]
        if source.time_column
        else find_time_column(cells, arrival)
    )
    if rules.by_date:
        rows = {"stamp": read_dates(cells, time, rules.one_column & present)}
    else:
        rows = {"stamp": read_stamps(cells, time, zone, source.stamp == "end")}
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
