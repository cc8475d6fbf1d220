"""`backfill --rebuild`: replay the observations aside, and then swap the result in.

The lock is held only to ingest at the start, and to catch up and swap at the end. Observations, and
every forecast that `run` published, stay as they are.
"""

from uuid import uuid4

import numpy as np
import pyarrow as pa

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
from ...storage.store import DESCRIPTION, MANIFEST, State, Store
from ..changes import stored_series
from ..job import Job, Span
from ..operations.damage import report_faults
from ..operations.recovery import recover
from ..plan import Backfill, Request, is_rebuild, rebuild_range
from ..steps.ingest import days_forecasting
from ..summary import Summary
from .run import DIRECT, Steps, issue, issue_spans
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


def carry_out(
    job: Job, request: Request, steps: Steps = DIRECT, workers: Workers | None = None
) -> Summary:
    """Any request: a rebuild of a store that exists, or else the usual path."""
    if isinstance(request, Backfill) and is_rebuild(job, request):
        return _rebuild(job, request, steps, workers)
    return issue(job, request, steps, workers)


def _rebuild(job: Job, request: Backfill, steps: Steps, workers: Workers | None) -> Summary:
    store, schedule = job.store, job.series.frame.schedule
    start, end = rebuild_range(job, request)
    # The state goes on naming the files that it has moved in, so no folder may serve twice.
    folder = f"{ASIDE}/work/{uuid4().hex}"
    aside = Job(job.series, str(store.folder.below(folder)))

    def replay(first: int, stop: int) -> tuple[int, int]:
        spans = schedule.spans(schedule.gates(first, stop))
        return issue_spans(
            aside, [Span(int(gates[0]), int(gates[-1])) for gates in spans], steps, workers
        )

    with store.folder.below(ASIDE).locked(patience=60):
        with store.locked():
            recover(_as_stored(job), _kept_files)
            observations = steps.ingest(job, None, None)
            seen = store.state().last_gate or 0
            store.folder.clear(f"{ASIDE}/work")
            store.folder.copy_to(aside.store.folder, [OBSERVATIONS])
        aside.store.describe(job.series.resolved())
        gates, fits = replay(start, end)
        with store.locked():
            recover(_as_stored(job), _kept_files)
            store.folder.copy_to(aside.store.folder, [OBSERVATIONS])
            published = _published(job)
            latest = max(
                (int(moments_in(rows, "issued_at").max()) for rows in published.values()), default=0
            )
            caught_up, _ = replay(end, latest + 1)
            _keep(aside, published, seen)
            steps.evaluate(aside)
            state = _swap(job, aside, folder)
        store.folder.clear(f"{ASIDE}/work")
    return Summary(
        job.series.name, gates + caught_up, state.first_gate, state.last_gate, observations, fits
    )


def _as_stored(job: Job) -> Job:
    """A damaged state can only be mended with the settings that made it."""
    return Job(stored_series(job) or job.series, job.location)


def _kept_files(store: Store, state: State) -> list[str]:
    """The files whose rows outlive a rebuild, and so must be sound."""
    tables = (*_KEPT, "forecasts", PUBLISHED_COPY)
    recorded = [path for path in store.committed(state) if table_of_file(path) in tables]
    return [*recorded, *(path for table in tables for path in store.files(table))]


def _published(job: Job) -> dict[str, pa.Table]:
    """The rows that `run` issued, by file."""
    kept = {p: published_rows(job.store.read_file(p)) for p in job.store.files("forecasts")}
    return {path: rows for path, rows in kept.items() if len(rows)}


def _keep(aside: Job, published: dict[str, pa.Table], seen: int) -> None:
    """Put the published rows in place of their replays, and have what has changed scored again."""
    commit, days = aside.commit(), set()
    state = commit.state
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
        days |= {*(gates // DAY * DAY).tolist()}
    versions = stored_versions(aside.store, TARGET, 0)
    since = versions["start"][versions["known_at"] > seen].to_numpy()
    state.unscored = sorted({*state.unscored, *days, *days_forecasting(since, aside.series, state)})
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
