"""Set damaged files aside, and make again what they held.

| file | is made again from |
|---|---|
| observations | their source |
| forecasts that `run` published | their second copy, and the copy from them |
| other forecasts, paths, periods, chances, risk and weights | a replay |
| scores and the evaluation | the forecasts, by the next evaluation |
| events, and the record of a reconciliation | nothing |
"""

from contextlib import suppress

import numpy as np
import pyarrow as pa

from ...core.errors import Damaged
from ...core.time.moments import DAY, NEVER, now
from ...storage.commit import Commit, published_rows
from ...storage.events import Event
from ...storage.faults import find_faults, set_aside
from ...storage.layout import (
    BESIDE_FORECASTS,
    PUBLISHED_COPY,
    RECONCILIATION,
    TABLES,
    covers,
    extent,
    period_of,
    table_of_file,
)
from ...storage.parquet import decode, moments_in
from ...storage.state import Fault, State
from ..conditions import Conditions
from ..job import Job
from ..summary import listed
from ..unscored import score_again

REPLAYED = (
    *("forecasts", "expert_forecasts", "reference_forecasts", "weights", "level_weights"),
    *(table for table in BESIDE_FORECASTS if table != RECONCILIATION),
)
_IRREPLACEABLE = ("events", RECONCILIATION)
_BOTH_COPIES = ("forecasts", PUBLISHED_COPY)
_REMEDIES = {
    "found": "Run `gridchorus verify --repair`.",
    "set_aside": "It is set aside. Run `gridchorus verify --repair` to make it again.",
    "lost": "Restore it from a backup, or run `gridchorus verify --accept-loss`.",
}


def take_out(job: Job, faults: dict[str, Fault]) -> None:
    """Set files aside, and put back at once what needs no source and no replay."""
    commit = job.commit()
    state, faults = commit.state, faults | _faults_of_same_months(job, commit.state, faults)
    readable: dict[str, pa.Table] = {}
    state.sources = {}  # the store may no longer have all that the files say
    for path, fault in faults.items():
        table = table_of_file(path)
        set_aside(job.store, path)
        if table in (*_BOTH_COPIES, *BESIDE_FORECASTS, "observations", "events"):
            with suppress(Damaged):  # it may be a version from a backup
                readable[path] = job.store.read_file(path)
            # On S3 that may have been a local copy, and a restore can leave a file that is newer.
            newest = job.store.folder.read_or(path, decode, None)
            if newest and len(newest) > len(readable.get(path, ())):
                readable[path] = newest
        commit.remove(path)
        earlier = state.faults.pop(path, fault)
        if table in (*REPLAYED, PUBLISHED_COPY, "observations", *_IRREPLACEABLE):
            state.faults[path] = Fault(problem=fault.problem, rows=earlier.rows, stage="set_aside")
        elif table in TABLES:
            score_again(state, *times_of(path))
    strays = [p for p in faults if table_of_file(p) in BESIDE_FORECASTS and not faults[p].rows]
    strays = [path for path in strays if path in readable and _is_whole(path, readable[path])]
    for path in (path for path in faults if path not in strays):
        table = table_of_file(path)
        # Such a file with more rows than were committed is newer than a state that was restored.
        is_newer = table in BESIDE_FORECASTS and len(readable.get(path, ())) > faults[path].rows
        if not (is_newer or table in ("observations", *_IRREPLACEABLE)):
            continue
        if path in readable and _is_whole(path, readable[path]):
            commit.write(path, readable[path])
        if len(readable.get(path, ())) >= max(state.faults[path].rows, 1):
            del state.faults[path]
        elif table in _IRREPLACEABLE:
            state.faults[path].stage = "lost"
    for month in {_month(path) for path in faults if table_of_file(path) in _BOTH_COPIES}:
        _restore_published(job, commit, month, readable)
    for path in strays:
        _keep_published_gates(commit, path, readable[path])
        del state.faults[path]

    conditions = Conditions(state)
    found = [f"{job.store.folder}/{path} {fault.problem}" for path, fault in faults.items()]
    conditions.events += [
        Event(now(), "error", "damaged_file", f"{one}. It is set aside.") for one in found
    ]
    message = f"{listed(found, 3)}. What was there is kept in _damaged."
    conditions.set("set aside", "file_set_aside", message, now())
    conditions.add_to(commit)
    commit.finish()


def report_faults(job: Job, commit: Commit, seen_by_operator: bool = False) -> None:
    """Finish a commit, with an alert open for as long as any file is damaged or lost."""
    state, conditions = commit.state, Conditions(commit.state)
    lines = [f"{job.store.folder}/{describe_fault(*one)}" for one in state.faults.items()]
    others = f" {len(lines) - 1} more files are damaged or lost." * (len(lines) > 1)
    conditions.set("files", "store_damaged", lines[0] + others if lines else "", now())
    aside = state.conditions.get("set aside")
    if aside and (seen_by_operator or now() - aside.since > DAY):
        conditions.set("set aside", "", "", now())
    if conditions.changed or state != job.store.state():
        with suppress(Damaged):  # the events' own file may be the damaged one
            conditions.add_to(commit)
        commit.finish()


def describe_fault(path: str, fault: Fault) -> str:
    """A sentence on what is wrong with a file, and one with the remedy."""
    return f"{path} {fault.problem}. {_REMEDIES[fault.stage]}"


def _faults_of_same_months(job: Job, state: State, faults: dict[str, Fault]) -> dict[str, Fault]:
    """The forecasts and their copy mend each other, so a month of both must be checked whole."""
    records, paths = job.store.committed(state), []
    for month in {_month(path) for path in faults if table_of_file(path) in _BOTH_COPIES}:
        paths += [path for table in _BOTH_COPIES for path in job.store.files(table, *month)]
        paths += [p for p in records if table_of_file(p) in _BOTH_COPIES and covers(p, *month)]
    return find_faults(job.store, records, paths)


def _restore_published(
    job: Job, commit: Commit, month: tuple[int, int], readable: dict[str, pa.Table]
) -> None:
    """Fill a month of the forecasts from their copy, and the copy from the forecasts."""
    state = commit.state
    originals, copies = (
        [path for path in state.faults if table_of_file(path) == table and covers(path, *month)]
        for table in _BOTH_COPIES
    )
    # What is sound comes first, since the first rows of a gate are the ones that stay.
    found = [rows for table in _BOTH_COPIES for rows in commit.parts(table, *month)]
    if copies:
        paths = [path for path in (*originals, *copies) if path in readable]
        # The backfilled rows of a file that was never committed may be of an undone rebuild.
        found += [
            readable[path] if state.faults[path].rows else published_rows(readable[path])
            for path in paths
            if _is_whole(path, readable[path])
        ]
    if found:
        rows = _first_of_each_gate(found)
        commit.append("forecasts", rows)
        commit.append(PUBLISHED_COPY, published_rows(rows))
    start, end = max(month[0], state.first_gate or NEVER), min(month[1], (state.last_gate or 0) + 1)
    due = job.series.frame.schedule.gates(start, end) if start < end else []
    issued = [gate for rows in found for gate in np.unique(moments_in(rows, "issued_at"))]
    if not originals or np.isin(due, issued).all():
        for path in (*originals, *copies):
            del state.faults[path]
    elif copies:  # a replay would pass for gates that were published, with other numbers perhaps
        for path in (*originals, *copies):
            state.faults[path].stage = "lost"
    if originals:
        score_again(state, *month)


def _keep_published_gates(commit: Commit, path: str, rows: pa.Table) -> None:
    """From a file that the state does not know, keep only what belongs to published forecasts.

    The rest may come from a rebuild that a restore has undone, and then fits no forecast.
    """
    with suppress(Damaged):
        for forecasts in commit.parts("forecasts", *times_of(path)):
            gates = moments_in(published_rows(forecasts), "issued_at")
            is_published = np.isin(moments_in(rows, "issued_at"), gates)
            commit.append(table_of_file(path), rows.filter(is_published))


def _first_of_each_gate(tables: list[pa.Table]) -> pa.Table:
    seen, parts = np.empty(0, np.int64), []
    for rows in tables:
        gates = moments_in(rows, "issued_at")
        parts.append(rows.filter(~np.isin(gates, seen)))
        seen = np.union1d(seen, gates)
    return pa.concat_tables(parts, promote_options="default").sort_by("issued_at")


def _is_whole(path: str, rows: pa.Table) -> bool:
    """Whether rows are still filed by the column, and in the type, that the store writes."""
    time = TABLES[table_of_file(path)].time
    return time in rows.column_names and rows.schema.field(time).type == pa.timestamp("us", "UTC")


def waiting_for_replay(state: State) -> list[str]:
    """The files that are set aside, and that a replay can make again."""
    waiting = [path for path, fault in state.faults.items() if fault.stage == "set_aside"]
    lacking = set(map(table_of_file, state.faults))
    if "observations" in map(table_of_file, waiting) or RECONCILIATION in lacking:
        return []  # a replay without them would give other numbers
    return [path for path in waiting if table_of_file(path) in REPLAYED]


def times_of(path: str) -> tuple[int, int]:
    """The times that a file covers. A table without times is renewed with any day's scores."""
    return extent(period_of(path)) if TABLES[table_of_file(path)].time else (NEVER, NEVER)


def _month(path: str) -> tuple[int, int]:
    return extent(period_of(path).astype("datetime64[M]"))
