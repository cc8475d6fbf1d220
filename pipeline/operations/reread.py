"""Read lost observations again from their sources."""

from itertools import groupby

import pandas as pd

from ...core.history import TARGET
from ...core.stations import mean_of
from ...sources.variables import SourceData, Variable, read_sources
from ...storage.commit import Commit
from ...storage.fits import FitCache
from ...storage.layout import extent, period_of, table_of_file
from ...storage.observations import (
    UNDATED,
    append_versions,
    stored_stations,
    stored_versions,
    variable_of,
)
from ..job import Job
from ..steps.flags import CHECKS_LOOK_BACK, flags
from ..steps.inputs.members import sum_of_members
from ..steps.inputs.versions import InputUpdate, rows_by_station
from ..unscored import note_outcomes


def reread_observations(job: Job, waited: bool) -> None:
    """Fill the files of observations that were set aside. One whose source is down waits.

    `waited` says that gates may have been issued since they were set aside.
    """
    faults = job.store.state().faults
    paths = [
        path
        for path, fault in faults.items()
        if table_of_file(path) == "observations" and fault.stage == "set_aside"
    ]
    if not paths:
        return
    paths.sort(key=lambda path: (variable_of(path), path))
    sources = read_sources(job.series, forgiving=True, summed=lambda: sum_of_members(job))
    for _, of_year in groupby(paths, lambda path: (period_of(path), variable_of(path))):
        path, *others = of_year  # the first file takes the rows of them all
        name, commit = variable_of(path), job.commit()
        if name.partition(".")[0].endswith("@"):  # a file of stations has the source of their mean
            name = mean_of(name)
        if name not in sources.variables and {name, name.partition(".")[0]} & {*sources.problems}:
            continue
        if name in job.series.input_origins:
            _fill_input(job, commit, path, sources)
        else:
            _fill(job, commit, path, sources.variables.get(name))
        records = job.store.committed(commit.state)
        count = sum(records[one].rows for one in (path, *others) if one in records)
        fault = commit.state.faults.pop(path)
        fault.rows += sum(commit.state.faults.pop(other).rows for other in others)
        if count < max(fault.rows, 1):
            had = f" of its {fault.rows:,}" * bool(fault.rows)
            fault.problem = f"was damaged, and only {count:,}{had} rows could be read again"
            fault.stage, commit.state.faults[path] = "lost", fault
        if waited:
            FitCache(job.store).clear()  # those made in the meantime lack these values
        commit.finish()


def _fill(job: Job, commit: Commit, path: str, variable: Variable | None) -> None:
    """Add to a file what the source has of its year, and the store lacks.

    Each value counts as known from its nominal time: when it really came is lost with the file.
    """
    name, (start, end), state = variable_of(path), extent(period_of(path)), commit.state
    stored = stored_versions(job.store, name, start - CHECKS_LOOK_BACK, end)
    if variable is None or variable.timing == "on_arrival":  # which has no nominal time
        return
    rows = variable.rows[variable.rows["start"].between(start, end - 1)]
    new: pd.DataFrame = rows[~rows["start"].isin(stored["start"])]
    if new.empty:
        return
    new = new if "dated_at" in new else new.assign(dated_at=UNDATED)
    new = new.assign(version=new.groupby("start").cumcount() + 1, flag="")
    if name == TARGET:
        new["flag"] = flags(job.series, new, stored)
        # The source may have moved on since the last run, and ingest will not see that as news.
        note_outcomes(state, job.series, new[new["start"] > state.newest])
    append_versions(commit, name, new, path)


def _fill_input(job: Job, commit: Commit, path: str, sources: SourceData) -> None:
    """The same as `_fill`, for a file of an input, of its forecast, or of their stations."""
    filed_as, (start, end) = variable_of(path), extent(period_of(path))
    name = mean_of(filed_as)
    if filed_as == name:
        had = stored_versions(job.store, name, start, end)
    else:
        had = stored_stations(job.store, name, start, end).keys
    if name not in sources.variables or sources.variables[name].timing == "on_arrival":
        return
    rows = rows_by_station(job, sources, name)
    rows = rows[rows["start"].between(start, end - 1) & ~rows["start"].isin(had["start"])]
    update = InputUpdate(job, name, commit.state.last_gate or 0, dated=lambda new: new)
    if (new := update.versions(rows, None, []).get(filed_as)) is not None:
        append_versions(commit, filed_as, new[new["start"].between(start, end - 1)], path)
