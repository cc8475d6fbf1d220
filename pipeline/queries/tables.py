"""A series' tables, observations and records of past runs, for showing them to people."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ...core.arrays import Floats, Ints
from ...core.errors import Damaged
from ...core.stations import StationTable
from ...core.time.moments import NEVER
from ...experts.refits import refit_times
from ...storage.bookkeeping.flow_runs import SHOWN, FlowRun, flow_runs
from ...storage.events import Event, recent_events
from ...storage.fits import FitCache
from ...storage.observations import as_versions, stored_stations, stored_versions
from ...storage.state import State
from ..job import Job


class RunHistory(NamedTuple):
    """Where the runs have left a series, and what they recorded. Lists have the latest first."""

    state: State
    events: list[Event]
    flow_runs: list[FlowRun]
    refits: dict[str, int]
    """Up to when each expert's latest fit in use was trained."""


def run_history(job: Job, most_events: int) -> RunHistory:
    """The series' state, its latest events and Prefect runs, and when its experts were fitted."""
    store, state = job.store, job.store.state()
    runs, events = flow_runs(store.folder)[:SHOWN], recent_events(store, most_events)
    return RunHistory(state, events, runs, _last_refits(job, state.last_gate))


def _last_refits(job: Job, last_gate: int | None) -> dict[str, int]:
    """A fit that `retrain` has made ahead does not count until it serves."""
    if last_gate is None:
        return {}
    frame, gates = job.series.frame, np.array([last_gate])
    try:
        began = frame.grid.start(job.history(last_gate).oldest(gates))
    except Damaged:  # the page shows that alert
        return {}
    serving = {
        one.name: refit_times(gates, one.settings.refit, frame, began)[0] for one in job.pool
    }
    return FitCache(job.store).last_refits(serving)


def read_table(
    job: Job, table: str, start: int = 0, end: int = NEVER, columns: list[str] | None = None
) -> pd.DataFrame:
    """The rows of a table with times in [start, end). Without rows it has no columns either."""
    rows = job.store.read(table, start, end, columns)
    return rows.to_pandas() if rows else pd.DataFrame()


def observations(job: Job, variable: str, start: int, end: int) -> tuple[pd.DataFrame, bool]:
    """Every version of the intervals that start in [start, end], with times in seconds.

    The second result says whether the variable has earlier values in the year of `start`.
    """
    stored = stored_versions(job.store, variable, start, end + 1)
    return stored[stored["start"].between(start, end)], bool((stored["start"] < start).any())


def station_values(job: Job, variable: str, start: int, end: int) -> StationTable:
    """The newest version of an input's, or its forecast's, intervals that start in [start, end].

    If it comes from a single column, the table has one station without a name.
    """
    several = job.series.input_origins[variable].may_have_stations
    table = stored_stations(job.store, variable, start, end + 1) if several else None
    table = table or StationTable.of_one(stored_versions(job.store, variable, start, end + 1))
    keys = table.keys[table.keys["start"].between(start, end)]
    keys = keys.sort_values(["start", "dated_at", "version"]).drop_duplicates("start", keep="last")
    return table.take(keys.index.to_numpy())


def values_of(job: Job, variable: str, slots: Ints, known_by: int = NEVER) -> Floats:
    """A variable in some intervals, as known at `known_by`. NaN where missing or flagged."""
    grid = job.series.frame.grid
    rows, _ = observations(job, variable, *grid.start(np.sort(slots)[[0, -1]]).tolist())
    return as_versions(rows, grid, scoring=True).at(np.array(known_by), slots)
