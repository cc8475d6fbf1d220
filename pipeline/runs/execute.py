"""Carry out a user's request for one series, or for totals with their members."""

from contextlib import suppress
from dataclasses import replace

from ...core.errors import Damaged
from ...storage.store import DESCRIPTION
from ..changes import check_changes, stored_series
from ..job import Job
from ..plan import make_plan
from ..requests import Backfill, Request
from ..steps.ingest import ingest
from ..summary import Summary, raising
from .locks import Locks
from .rebuild import rebuild
from .repair import recover
from .run import run_steps
from .steps import DIRECT, Steps
from .together import Failures, run_together
from .workers import Workers

MEMBER_PATIENCE = 30
"""The seconds that a total waits for a member that another writer has, before going without it."""


def execute(
    job: Job, request: Request, steps: Steps = DIRECT, workers: Workers | None = None
) -> Summary:
    """Take the series' lock, recover its store, and run the steps."""
    if job.series.members:
        return raising(execute_together([job], request, steps, workers))[0]
    request = _as_possible(job, request)
    if isinstance(request, Backfill) and request.rebuild:
        return rebuild([job], request, steps, workers)[0]
    with Locks(recover) as locks:
        locks.take(job)
        recover(job)
        return run_steps(job, request, steps, workers, _if_backfill(locks, request))


def execute_together(
    jobs: list[Job], request: Request, steps: Steps = DIRECT, workers: Workers | None = None
) -> list[Summary]:
    """`execute` for members and then their totals. Each series' error is in its summary."""
    failed, summaries = Failures(), {}
    if isinstance(request, Backfill) and request.rebuild:
        if any(job.store.folder.exists(DESCRIPTION) for job in jobs):
            return rebuild(jobs, request, steps, workers)
        request = replace(request, rebuild=False)
    with Locks(recover) as locks:
        # Two writers must not each get some of the locks, so both wait for the same one first.
        locks.take(jobs[-1])
        for job in jobs:
            with failed.of(job):
                if job is not jobs[-1]:
                    job.store.patience = min(job.store.patience, MEMBER_PATIENCE)
                    locks.take(job)
                recover(job)
        if sound := [job for job in jobs if job.series.name not in failed]:
            requests = [request] * len(sound)
            done = run_together(sound, requests, steps, workers, _if_backfill(locks, request))
            summaries = {one.series: one for one in done}
    return [(summaries | failed)[job.series.name] for job in jobs]


def check_request(job: Job, request: Request) -> None:
    """Raise now, and without writing, what `execute` would raise for bad input.

    It reads no feed, and no source at all if a fault in it would not stop the request.
    """
    with suppress(Damaged):  # `execute` mends that
        plan = make_plan(job, _as_possible(job, request), job.store.state())
        check_changes(job, stored_series(job), plan.is_rebuild)
        if not (plan.forgiving or job.series.has_feeds):
            ingest(job, plan)


def _if_backfill(locks: Locks, request: Request) -> Locks | None:
    """A run has a gate to meet, so it gives way to nobody."""
    return locks if isinstance(request, Backfill) else None


def _as_possible(job: Job, request: Request) -> Request:
    """A new store has nothing to rebuild, and is simply backfilled."""
    is_new = isinstance(request, Backfill) and not job.store.folder.exists(DESCRIPTION)
    return replace(request, rebuild=False) if is_new else request
