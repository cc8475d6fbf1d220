"""`backfill --rebuild`: replay the observations in a store aside, and then swap the result in.

The lock is held only to ingest at the start, and to catch up and swap at the end. Observations,
events, and all that `run` published, stay as they are.
"""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from uuid import uuid4

import numpy as np
import pyarrow as pa

from ...core.arrays import Times
from ...core.errors import BadInput, Damaged
from ...core.history import TARGET
from ...core.quantiles import named_level
from ...core.time.moments import now
from ...storage.commit import published_rows
from ...storage.events import Event, append_events
from ...storage.faults import files_present
from ...storage.fits import FITS, FitCache
from ...storage.layout import (
    BESIDE_FORECASTS,
    OBSERVATIONS,
    PUBLISHED_COPY,
    extent,
    period_of,
    table_of_file,
)
from ...storage.observations import stored_versions
from ...storage.parquet import moments_in
from ...storage.staging import roll_forward
from ...storage.state import State
from ...storage.store import DESCRIPTION, MANIFEST, Store
from ..changes import check_changes, stored_series
from ..job import Job
from ..operations.damage import report_faults
from ..plan import Plan, make_plan
from ..requests import Backfill, Replay
from ..results import Ingested
from ..summary import Summary, raising
from ..unscored import note_gates, note_outcomes
from .commits import commit_evaluation, commit_observations
from .repair import recover
from .run import run_steps
from .steps import Steps
from .together import run_together
from .workers import Workers

ASIDE = ".rebuild"
_KEPT = ("observations", "events")
_FROM_LIVE_RUNS = (
    "assumption",
    "bad_cell",
    "delivery_failed",
    "delivery_refused",
    "file_set_aside",
    "stale_feed",
    "store_damaged",
    "unreadable_source",
)
"""The kinds of condition that a replay knows nothing of."""


def rebuild(
    jobs: list[Job], request: Backfill, steps: Steps, workers: Workers | None
) -> list[Summary]:
    """Make stores' tables again with the jobs' settings, while scheduled runs go on.

    The jobs are one series, or else members and then their totals.
    """
    for job in jobs:
        check_changes(job, stored_series(job), rebuilding=True)
    # The state goes on naming the files that it has moved in, so no folder may serve twice.
    first, folder = jobs[0].store.folder, f"{ASIDE}/work/{uuid4().hex}"
    asides = [Job(job.series, str(first.below(folder))) for job in jobs]
    with first.below(ASIDE).locked(patience=60):
        with _locked(jobs):
            plans, ingested = zip(*(_ingest(job, request, steps) for job in jobs), strict=True)
            first.clear(f"{ASIDE}/work")
            _copy_observations(jobs, asides)
        replays = [Replay(one.spans[0].first, one.spans[-1].last + 1) for one in ingested]
        replayed = _replay(asides, replays, steps, workers)
        with _locked(jobs):
            for job in jobs:
                _recover(job)
            _copy_observations(jobs, asides)
            published = [_published_gates(job) for job in jobs]
            replays = [
                Replay(done.end, int(gates.max(initial=0)) + 1)
                for done, gates in zip(replays, published, strict=True)
            ]
            caught_up = _replay(asides, replays, steps, workers)
            for job, aside, gates, plan in zip(jobs, asides, published, plans, strict=True):
                _keep(job, aside, gates, plan.state.last_gate or 0)
                commit_evaluation(aside, steps.evaluate(aside))
            states = [_swap(job, aside, folder) for job, aside in zip(jobs, asides, strict=True)]
        for job in jobs:
            job.store.folder.clear(f"{ASIDE}/work")
    return [
        Summary(
            one.series,
            one.gates + more.gates,
            state.first_gate,
            state.last_gate,
            new.count,
            one.fits,
        )
        for one, more, state, new in zip(replayed, caught_up, states, ingested, strict=True)
    ]


@contextmanager
def _locked(jobs: list[Job]) -> Iterator[None]:
    with ExitStack() as locks:
        for job in reversed(jobs):  # a run takes the last one's first, too
            locks.enter_context(job.store.locked())
        yield


def _ingest(job: Job, request: Backfill, steps: Steps) -> tuple[Plan, Ingested]:
    _recover(job)
    plan = make_plan(job, request, job.store.state())
    if not (ingested := steps.ingest(job, plan)).spans:
        raise BadInput("There is no gate to rebuild. Give an earlier --from or a later --to.")
    commit_observations(job, ingested, describe=not job.store.description())
    return plan, ingested


def _copy_observations(jobs: list[Job], asides: list[Job]) -> None:
    for job, aside in zip(jobs, asides, strict=True):
        job.store.folder.copy_to(aside.store.folder, [OBSERVATIONS])


def _replay(
    asides: list[Job], replays: list[Replay], steps: Steps, workers: Workers | None
) -> list[Summary]:
    if asides[-1].series.members:
        return raising(run_together(asides, replays, steps, workers))
    return [run_steps(asides[0], replays[0], steps, workers)]


def _recover(job: Job) -> None:
    """A store can only be mended with the settings that made it."""
    with suppress(Damaged):
        roll_forward(job.store)  # the swap of an earlier rebuild brings its settings
    as_stored = Job(stored_series(job) or job.series, job.location)
    as_stored.store = job.store  # which holds the lock
    recover(as_stored, _kept_files)


def _kept_files(store: Store, state: State) -> list[str]:
    """The files whose rows outlive a rebuild, and so must be sound."""
    tables = (*_KEPT, "forecasts", PUBLISHED_COPY, *BESIDE_FORECASTS)
    present = [path for table in tables for path in store.files(table)]
    return store.committed_in(state, *tables) + present


def _published_gates(job: Job) -> Times:
    """The gates that `run` issued."""
    files = (job.store.read_file(p, ["issued_at", "origin"]) for p in job.store.files("forecasts"))
    gates = [moments_in(published_rows(rows), "issued_at") for rows in files]
    return np.unique(np.concatenate([np.empty(0, np.int64), *gates]))


def _keep(job: Job, aside: Job, published: Times, seen: int) -> None:
    """Put the rows of the `published` gates in place of their replays, to be scored again.

    `seen` is the last gate at the rebuild's start. Runs may have brought outcomes since.
    """
    for table in ("forecasts", *BESIDE_FORECASTS) if len(published) else ():
        _keep_rows(job, aside, table, published)
    commit = aside.commit()
    note_gates(commit.state, aside.series, published)
    versions = stored_versions(aside.store, TARGET, 0)
    note_outcomes(commit.state, aside.series, versions[versions["known_at"] > seen])
    commit.finish()


def _keep_rows(job: Job, aside: Job, table: str, published: Times) -> None:
    """A month at a time, which bounds the memory."""
    paths = [*job.store.files(table), *aside.store.files(table)]
    months = sorted({extent(period_of(path).astype("datetime64[M]")) for path in paths})

    def rows_of(one: Job, month: tuple[int, int]) -> list[pa.Table]:
        if (rows := one.store.read(table, *month)) is None:
            return []
        rows = rows.filter(np.isin(moments_in(rows, "issued_at"), published) == (one is job))
        return [rows] if rows or one is aside else []

    # After a change of levels every file must have every column, or readers would miss some.
    schemas = [r.schema for month in months for one in (aside, job) for r in rows_of(one, month)]
    fields = sorted(
        pa.unify_schemas(schemas) if schemas else (), key=lambda f: named_level(f.name) or 0
    )
    for month in months:
        parts = [pa.schema(fields).empty_table(), *rows_of(job, month), *rows_of(aside, month)]
        commit = aside.commit()
        for path in aside.store.files(table, *month):
            commit.remove(path)
        if rows := pa.concat_tables(parts, promote_options="default"):
            commit.append(table, rows.sort_by("issued_at"))
        commit.finish()


def _swap(job: Job, aside: Job, folder: str) -> State:
    """Put the rebuilt tables and learners in place of the old ones, in one commit."""
    commit, built = job.commit(), aside.store.state()
    old, records = commit.state, aside.store.committed(built)

    def replaced(path: str) -> bool:
        return table_of_file(path) not in _KEPT and path != MANIFEST

    stale = {*job.store.committed(old), *files_present(job.store)}
    carried = {name: getattr(old, name) for name in ("undelivered", "parked", "newest", "files")}
    commit.state = built.model_copy(update=carried)
    commit.state.faults = {path: one for path, one in old.faults.items() if not replaced(path)}
    commit.state.conditions |= {
        subject: one for subject, one in old.conditions.items() if one.kind in _FROM_LIVE_RUNS
    }
    for path in filter(replaced, stale):
        commit.remove(path)
    files = {path: record for path, record in records.items() if replaced(path)}
    folder = f"{folder}/{job.series.name}"
    if str(own := job.store.folder.below(folder)) != str(aside.store.folder):
        aside.store.folder.copy_to(own, [*files, DESCRIPTION])  # it was built beside another series
    commit.adopt(folder, files, unrecorded=[DESCRIPTION])
    append_events(commit, [Event(now(), "info", "rebuilt", "The store was rebuilt.")])
    FitCache(job.store).clear()
    commit.finish()
    report_faults(job, job.commit())
    aside.store.folder.copy_to(job.store.folder, [FITS])
    return commit.state
