"""`backfill --rebuild`: replay the observations aside, and then swap the result in.

The lock is held only to ingest at the start, and to catch up and swap at the end. Observations, and
every forecast that `run` published, stay as they are.
"""

import numpy as np
import pyarrow as pa

from ..core.history import TARGET
from ..core.quantiles import named_level
from ..core.times import DAY, now
from ..storage.events import Event, append_events
from ..storage.fits import FITS
from ..storage.layout import OBSERVATIONS, TABLES, extent, period_of
from ..storage.observations import stored_versions
from ..storage.parquet import moments_in
from ..storage.store import CHECKPOINT, DESCRIPTION, State
from .changes import stored_series
from .ingest import days_forecasting
from .issue import DIRECT, Steps, issue, issue_spans
from .job import Job, Span
from .orders import Backfill, Order, is_rebuild, rebuild_range
from .recovery import recover
from .summary import Summary
from .workers import Workers

ASIDE = ".rebuild"
_REPLACED = [table for table in TABLES if table not in ("observations", "events")]


def carry_out(
    job: Job, order: Order, steps: Steps = DIRECT, workers: Workers | None = None
) -> Summary:
    """Any order: a rebuild of a store that exists, or else the usual path."""
    if isinstance(order, Backfill) and is_rebuild(job, order):
        return _rebuild(job, order, steps, workers)
    return issue(job, order, steps, workers)


def _rebuild(job: Job, order: Backfill, steps: Steps, workers: Workers | None) -> Summary:
    store, schedule = job.store, job.series.frame.schedule
    start, end = rebuild_range(job, order)
    aside = Job(job.series, str(store.folder.below(ASIDE)))

    def replay(first: int, stop: int) -> tuple[int, int]:
        spans = schedule.spans(schedule.gates(first, stop))
        return issue_spans(
            aside, [Span(int(gates[0]), int(gates[-1])) for gates in spans], steps, workers
        )

    with store.folder.below(ASIDE).locked(patience=60):
        with store.locked():
            recover(_as_stored(job))
            observations = steps.ingest(job, None, None)
            seen = store.state().last_gate or 0
            store.folder.clear(f"{ASIDE}/{job.series.name}")
            store.folder.copy_to(aside.store.folder, [OBSERVATIONS])
        aside.store.describe(job.series.resolved())
        gates, fits = replay(start, end)
        with store.locked():
            store.roll_forward()
            store.folder.copy_to(aside.store.folder, [OBSERVATIONS])
            published = _published(job)
            latest = max(
                (int(moments_in(rows, "issued_at").max()) for rows in published.values()), default=0
            )
            caught_up, _ = replay(end, latest + 1)
            _keep(aside, published, seen)
            steps.evaluate(aside)
            state = _swap(job, aside)
        store.folder.clear(f"{ASIDE}/{job.series.name}")
    return Summary(
        job.series.name, gates + caught_up, state.first_gate, state.last_gate, observations, fits
    )


def _as_stored(job: Job) -> Job:
    """A damaged state can only be mended with the settings that made it."""
    return Job(stored_series(job) or job.series, job.location)


def _published(job: Job) -> dict[str, pa.Table]:
    """The rows that `run` issued, by file."""
    tables = {path: job.store.read_file(path) for path in job.store.files("forecasts")}
    kept = {
        path: rows.filter(rows["origin"].to_numpy() != "backfill") for path, rows in tables.items()
    }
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
        days |= {*(gates // DAY * DAY).tolist()}
    versions = stored_versions(aside.store, TARGET, 0)
    since = versions["start"][versions["known_at"] > seen].to_numpy()
    state.unscored = sorted({*state.unscored, *days, *days_forecasting(since, aside.series, state)})
    commit.finish()


def _swap(job: Job, aside: Job) -> State:
    commit, built = job.commit(), aside.store.state()
    old = commit.state
    carried = {"undelivered": old.undelivered, "newest": old.newest}
    commit.state = built.model_copy(update=carried)
    files = [path for table in _REPLACED for path in aside.store.files(table)]
    files += [*aside.store.folder.find("_state/*.npz"), DESCRIPTION]
    stale = [path for table in _REPLACED for path in job.store.files(table)]
    commit.adopt(f"{ASIDE}/{job.series.name}", files, dropping=[*stale, CHECKPOINT])
    append_events(commit, [Event(now(), "info", "rebuilt", "The store was rebuilt.")])
    commit.finish()
    job.store.folder.clear("_fits")
    aside.store.folder.copy_to(job.store.folder, [FITS])
    return commit.state
