"""`backfill --rebuild`: replay the observations in a store aside, and then swap the result in.

The lock is held only to ingest at the start, and to catch up and swap at the end. Observations,
events, and every forecast that `run` published, stay as they are.
"""

from contextlib import suppress
from uuid import uuid4

import numpy as np
import pyarrow as pa

from ...core.errors import BadInput, Damaged
from ...core.history import TARGET
from ...core.quantiles import named_level
from ...core.time.moments import DAY, now
from ...storage.commit import published_rows
from ...storage.events import Event, append_events
from ...storage.faults import files_present
from ...storage.fits import FITS
from ...storage.layout import OBSERVATIONS, PUBLISHED_COPY, extent, period_of, table_of_file
from ...storage.observations import stored_versions
from ...storage.parquet import moments_in
from ...storage.state import State
from ...storage.store import DESCRIPTION, MANIFEST, Store
from ..changes import check_changes, stored_series
from ..job import Job
from ..operations.damage import report_faults
from ..plan import make_plan
from ..requests import Backfill, Replay
from ..summary import Summary
from ..unscored import note_outcomes
from .commits import commit_evaluation, commit_observations
from .repair import recover
from .run import run_steps
from .steps import Steps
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


def rebuild(job: Job, request: Backfill, steps: Steps, workers: Workers | None) -> Summary:
    """Make a store's tables again with the job's settings, while scheduled runs go on."""
    check_changes(job, stored_series(job), rebuilding=True)
    # The state goes on naming the files that it has moved in, so no folder may serve twice.
    store, folder = job.store, f"{ASIDE}/work/{uuid4().hex}"
    aside = Job(job.series, str(store.folder.below(folder)))
    with store.folder.below(ASIDE).locked(patience=60):
        with store.locked():
            _recover(job)
            plan = make_plan(job, request, store.state())
            ingested = steps.ingest(job, plan)
            if not ingested.spans:
                raise BadInput(
                    "There is no gate to rebuild. Give an earlier --from or a later --to."
                )
            commit_observations(job, ingested, describe=False)
            store.folder.clear(f"{ASIDE}/work")
            store.folder.copy_to(aside.store.folder, [OBSERVATIONS])
        start, end = ingested.spans[0].first, ingested.spans[-1].last + 1
        replayed = run_steps(aside, Replay(start, end), steps, workers)
        with store.locked():
            _recover(job)
            store.folder.copy_to(aside.store.folder, [OBSERVATIONS])
            published = _published(job)
            gates = [int(moments_in(rows, "issued_at").max()) for rows in published.values()]
            caught_up = run_steps(aside, Replay(end, max(gates, default=0) + 1), steps, workers)
            _keep(aside, published, plan.state.last_gate or 0)
            commit_evaluation(aside, steps.evaluate(aside))
            state = _swap(job, aside, folder)
        store.folder.clear(f"{ASIDE}/work")
    count, fits = replayed.gates + caught_up.gates, replayed.fits
    return Summary(job.series.name, count, state.first_gate, state.last_gate, ingested.count, fits)


def _recover(job: Job) -> None:
    """A store can only be mended with the settings that made it."""
    with suppress(Damaged):
        job.store.roll_forward()  # the swap of an earlier rebuild brings its settings
    recover(Job(stored_series(job) or job.series, job.location), _kept_files)


def _kept_files(store: Store, state: State) -> list[str]:
    """The files whose rows outlive a rebuild, and so must be sound."""
    tables = (*_KEPT, "forecasts", PUBLISHED_COPY)
    present = [path for table in tables for path in store.files(table)]
    return store.committed_in(state, *tables) + present


def _published(job: Job) -> dict[str, pa.Table]:
    """The rows that `run` issued, by file."""
    kept = {p: published_rows(job.store.read_file(p)) for p in job.store.files("forecasts")}
    return {path: rows for path, rows in kept.items() if len(rows)}


def _keep(aside: Job, published: dict[str, pa.Table], seen: int) -> None:
    """Put the published rows in place of their replays, and have what has changed scored again.

    `seen` is the last gate at the rebuild's start. Runs may have brought outcomes since.
    """
    commit = aside.commit()
    replayed = {path: aside.store.read_file(path) for path in aside.store.files("forecasts")}
    # After a change of levels every file must have every column, or readers would miss some.
    schema = pa.unify_schemas([rows.schema for rows in [*replayed.values(), *published.values()]])
    empty = pa.schema(sorted(schema, key=lambda field: named_level(field.name) or 0)).empty_table()
    for path in {*replayed, *published} if published else ():
        old, new = published.get(path, empty), replayed.get(path, empty)
        gates = moments_in(old, "issued_at")
        others = new.filter(~np.isin(moments_in(new, "issued_at"), gates))
        rows = pa.concat_tables([empty, old, others], promote_options="default")
        rows = rows.sort_by([("issued_at", "ascending"), ("lead", "ascending")])
        commit.replace("forecasts", *extent(period_of(path)), rows)
        commit.append(PUBLISHED_COPY, published_rows(rows))
        commit.state.unscored = sorted({*commit.state.unscored, *(gates // DAY * DAY).tolist()})
    versions = stored_versions(aside.store, TARGET, 0)
    note_outcomes(commit.state, aside.series, versions[versions["known_at"] > seen])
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
    commit.adopt(f"{folder}/{job.series.name}", files, unrecorded=[DESCRIPTION])
    append_events(commit, [Event(now(), "info", "rebuilt", "The store was rebuilt.")])
    job.store.folder.clear("_fits")
    commit.finish()
    report_faults(job, job.commit())
    aside.store.folder.copy_to(job.store.folder, [FITS])
    return commit.state
