"""From the rows of a source's tables to one run of values for each variable."""

from collections import defaultdict

import numpy as np
import pandas as pd

from ...configs.sources import ReaderSettings
from ...core.errors import BadInput
from ...core.time.moments import HOUR
from .cells import Cells
from .conflicts import crowded_times, refuse_conflicts, refuse_long_span
from .energy import interval_lengths, register_differences

Piece = tuple[Cells, dict[str, pd.DataFrame]]
"""One table, and the rows that were read from it for each variable."""

STATION = "@"
"""Begins the name of a column that holds one station's values, beside their mean in `value`."""


def stations_in(rows: pd.DataFrame) -> list[str]:
    """Return the columns that hold stations."""
    return [name for name in rows.columns if name.startswith(STATION)]


def join_tables(pieces: list[Piece], source: ReaderSettings, zone: str) -> dict[str, pd.DataFrame]:
    """Join the rows of all tables into one frame for each variable, sorted, without duplicates."""
    tables, parts, variables = [cells for cells, _ in pieces], defaultdict(list), {}
    for place, (_, frames) in enumerate(pieces):
        for name, frame in frames.items():
            parts[name] += [frame.assign(table=place)] * bool(len(frame))
    for name, frames in ((name, frames) for name, frames in parts.items() if frames):
        if len({"dated_at" in frame for frame in frames}) > 1:
            raise BadInput(f"{tables[0].name}: Only some files have 'issued_at'. Add it to all.")
        rows = pd.concat(frames, ignore_index=True)
        refuse_long_span(rows, tables)
        key = ["stamp", "dated_at"] if "dated_at" in rows else ["stamp"]
        if not (np.diff(rows["stamp"]) > 0).all():
            if source.duplicates == "error":
                refuse_conflicts(rows[rows.duplicated(key, keep=False)], key, tables, zone)
            elif crowded := crowded_times(rows, key):
                tables[0].findings.doubts.append(
                    f'{tables[0].name}: With duplicates = "last", most values are lost. {crowded}'
                )
            rows = rows.drop_duplicates(key, keep="last").sort_values(key)
        variables[name] = rows[[*key, "value", *stations_in(rows)]].reset_index(drop=True)
    return variables


def convert_energy(
    rows: pd.DataFrame, source: ReaderSettings, ends: bool, cells: Cells, zone: str
) -> pd.DataFrame:
    """Turn a register into energy and energy into mean power, as far as the settings ask.

    `ends` says that stamps end their intervals. A register's readings are each taken at their
    stamp, and the rows that come of them are stamped with their starts.
    """
    numbers = ["value", *stations_in(rows)]
    if source.cumulative:
        rows, lengths = register_differences(rows, numbers, cells, zone)
    elif source.energy:
        lengths = interval_lengths(rows["stamp"].to_numpy(), ends, cells.name)
    else:
        return rows
    if source.energy is not False:
        rows[numbers] = rows[numbers].mul(HOUR / lengths, axis=0)
    return rows
