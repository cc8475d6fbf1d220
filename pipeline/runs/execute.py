"""Carry out a user's request for one series."""

from contextlib import suppress
from dataclasses import replace

from ...core.errors import Damaged
from ...storage.store import DESCRIPTION
from ..changes import check_changes, stored_series
from ..job import Job
from ..plan import make_plan
from ..requests import Backfill, Request
from ..steps.ingest import ingest
from ..summary import Summary
from .rebuild import rebuild
from .repair import recover
from .run import run_steps
from .steps import DIRECT, Steps
from .workers import Workers


def execute(
    job: Job, request: Request, steps: Steps = DIRECT, workers: Workers | None = None
) -> Summary:
    """Take the series' lock, recover its store, and run the steps."""
    request = _as_possible(job, request)
    if isinstance(request, Backfill) and request.rebuild:
        return rebuild(job, request, steps, workers)
    with job.store.locked():
        recover(job)
        return run_steps(job, request, steps, workers)


def check_request(job: Job, request: Request) -> None:
    """Raise now, and without writing, what `execute` would raise for bad input.

    It reads no feed, and no source at all if a fault in it would not stop the request.
    """
    with suppress(Damaged):  # `execute` mends that
        plan = make_plan(job, _as_possible(job, request), job.store.state())
        check_changes(job, stored_series(job), plan.is_rebuild)
        if not (plan.forgiving or job.series.has_feeds):
            ingest(job, plan)


def _as_possible(job: Job, request: Request) -> Request:
    """A new store has nothing to rebuild, and is simply backfilled."""
    is_new = isinstance(request, Backfill) and not job.store.folder.exists(DESCRIPTION)
    return replace(request, rebuild=False) if is_new else request
