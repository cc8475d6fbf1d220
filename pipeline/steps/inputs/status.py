"""Which flagged values and lost stations bear on each gate, in words for alerts and reasons."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from ....core.arrays import Ints, Mask, Times
from ....core.history import TEMPERATURE
from ....core.stations import StationTable, input_of, is_forecast
from ....core.time.grid import Grid
from ....core.time.moments import DAY
from ....core.time.schedule import Rows
from ....core.versions import Versions
from ....storage.observations import stored_stations, stored_versions
from ...job import Job
from ...summary import listed
from ..missing_data import INPUT_PATIENCE
from .flags import describe_flag, in_words

RECENT_HOURS = 3
"""So many of an input's latest hours bear on a gate. A station that lacks as many is gone."""
FORGOTTEN_AFTER = 28 * DAY
"""A station that has had no value for so long is no longer missed."""
MOST_BRIDGED = 0.25
"""The share of the temperature's stations whose loss leaves a forecast `ok`."""


class InputTroubles(NamedTuple):
    """For one gate, what is wrong with each input, by the input's name."""

    serious: dict[str, str]
    """What makes the forecast `degraded`."""
    bridged: dict[str, str]
    """Stations that the others stand in for."""
    unusable: set[str]
    """The inputs that are flagged at all stations for some interval."""


def input_troubles(job: Job, rows: Rows) -> dict[int, InputTroubles]:
    """For each gate of some rows, the troubles of its inputs, as they were known at that gate."""
    found: dict[int, InputTroubles] = defaultdict(lambda: InputTroubles({}, {}, set()))
    gates, first_row = np.unique(rows.gates, return_index=True)
    last_slots, grid = np.maximum.reduceat(rows.slots, first_row), job.series.frame.grid
    start, end = int(gates[0]) - FORGOTTEN_AFTER, int(grid.end(last_slots).max())
    remembered_from = grid.slot(gates - FORGOTTEN_AFTER)
    for name, source in job.series.input_origins.items():
        table = stored_stations(job.store, name, start, end) if source.may_have_stations else None
        table = table or StationTable.of_one(stored_versions(job.store, name, start, end))
        table = table.take(table.keys["start"].between(start, end).to_numpy())
        places = tuple(map(str.lower, source.station_names))
        if source.feed and set(places) < set(table.names):  # the others have left the settings
            table = table.with_stations(places)
        faulty = (table.flags != 0) | np.isnan(table.values)
        if not faulty.any():
            continue
        row_numbers = _row_numbers(table, grid)
        used = _rows_used(job, name, row_numbers, gates, last_slots)
        for place in np.flatnonzero((faulty.any(axis=1)[used] & (used >= 0)).any(axis=1)):
            gate = int(gates[place])
            lately = np.arange(remembered_from[place], last_slots[place] + 1)
            recent = row_numbers.at(gates[place], lately)
            expected = (
                np.isfinite(table.values[recent[~np.isnan(recent)].astype(int)]).sum(axis=0) > 0
            )
            _add_trouble(job, name, table, used[place][used[place] >= 0], expected, found[gate])
    return found


def _row_numbers(table: StationTable, grid: Grid) -> Versions:
    """Which row of the table holds for a slot at any moment."""
    order = np.lexsort((table.keys["version"], table.keys["dated_at"]))
    slots = grid.slot(table.keys["start"].to_numpy())
    return Versions(slots[order], table.keys["known_at"].to_numpy()[order], order * 1.0)


def _rows_used(job: Job, name: str, row_numbers: Versions, gates: Times, last_slots: Ints) -> Ints:
    """For each gate, the table's rows for the latest hours and the horizon, filled up with -1."""
    grid, source = job.series.frame.grid, job.series.inputs[input_of(name)]
    first = grid.slot(gates - source.delay)
    if not is_forecast(name):  # if it is late, its latest values are older
        overdue = grid.slot(gates - source.delay - INPUT_PATIENCE)
        first = np.clip(row_numbers.newest(gates) + 1, overdue, first)
        first -= max(RECENT_HOURS * grid.per_hour, 1)
    wanted = first[:, None] + np.arange((last_slots - first).max() + 1)
    used = row_numbers.at(gates[:, None], wanted)
    return np.where(np.isnan(used) | (wanted > last_slots[:, None]), -1, used).astype(np.int64)


def _add_trouble(
    job: Job, name: str, table: StationTable, used: Ints, expected: Mask, troubles: InputTroubles
) -> None:
    """Add what is wrong in the rows that a gate uses to that gate's `troubles`.

    `expected` marks the stations that have had a value lately.
    """
    series = job.series
    flagged, absent = table.flags[used] != 0, np.isnan(table.values[used])
    gone = expected & (absent.sum(axis=0) >= max(RECENT_HOURS * series.frame.grid.per_hour, 1))

    sentences = []
    if flagged.any():
        sentences.append(describe_flag(series, name, table, used, flagged))
    if gone.any():
        stations = listed([table.names[column] for column in np.flatnonzero(gone)])
        sentences.append(f"{in_words(name)} has no values from {stations}.")
    if not sentences:
        return
    key, lost = input_of(name), (flagged | absent & gone).sum(axis=1).max() / expected.sum()
    if unusable := (flagged | absent).all(axis=1).any():
        troubles.unusable.add(key)
    sentences.append("It counts as missing." if unusable else "The other stations stand in.")
    serious = unusable or (series.roles.get(TEMPERATURE) == key and lost > MOST_BRIDGED)
    texts = troubles.serious if serious else troubles.bridged
    texts[key] = " ".join([texts.get(key, ""), *sentences]).strip()
