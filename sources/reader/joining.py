"""From the rows of a source's tables to one run of values for each variable."""

from collections import defaultdict

import numpy as np
import pandas as pd

from ...configs.sources import ReaderSettings
from ...core.arrays import Floats, Times
from ...core.errors import BadInput
from ...core.time.moments import HOUR
from .cells import Cells
from .conflicts import refuse_conflicts, refuse_long_span

Piece = tuple[Cells, dict[str, pd.DataFrame]]
"""One table, and the rows that were read from it for each variable."""

STATION = "@"
"""Begins the name of a column that holds one station's values, beside their mean in `value`."""


def stations_in(rows: pd.DataFrame) -> list[str]:
    """Return the columns that hold stations."""
    return [name for name in rows.columns if name.startswith(STATION)]


def join_tables(
    pieces: list[Piece], source: ReaderSettings, zone: str, ends: bool
) -> dict[str, pd.DataFrame]:
    """Join the rows of all tables into one frame for each variable, sorted and without duplicates.

    With `source.energy`, the energy in each interval becomes mean power.
    """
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
            rows = rows.drop_duplicates(key, keep="last").sort_values(key)
        numbers = ["value", *stations_in(rows)]
        rows = rows[[*key, *numbers]].reset_index(drop=True)
        if source.energy and name != "confidence":
            per_hour = HOUR / _lengths(rows["stamp"].to_numpy(), ends, tables[0])
            rows[numbers] = rows[numbers].mul(per_hour, axis=0)
        variables[name] = rows
    return variables


def _lengths(stamps: Times, ends: bool, cells: Cells) -> Floats:
    """How long each interval is. A gap does not make it longer, but the resolution may change."""
    unique, which = np.unique(stamps, return_inverse=True)
    if len(unique) < 2:
        raise BadInput(f"{cells.name}: One value does not show how long its interval is. Add more.")
    steps = pd.Series(np.diff(unique))
    runs = steps.groupby((steps != steps.shift()).cumsum()).transform("size")
    resolution = steps.where(runs >= 6).ffill().bfill().fillna(steps.min())
    lengths = resolution.clip(upper=steps).to_numpy()
    return (np.append(lengths[0], lengths) if ends else np.append(lengths, lengths[-1]))[which]
