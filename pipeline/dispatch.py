"""Carry an order out for every series of a fleet."""

import logging
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field, replace
from functools import partial

from ..core.errors import Busy, GridchorusError
from ..sources.feeds.sharing import sharing_feeds
from .alerts import Channels, send_alerts
from .fleet import Fleet
from .issue import DIRECT, Steps, progress
from .job import Job
from .orders import Order, Run
from .rebuild import carry_out
from .summary import Summary
from .workers import Workers

BATCH = 10
"""Series in one task of a run. One alone would take no longer than starting the task does."""

Batch = Callable[[list[Job], Order], list[Summary]]

log = logging.getLogger(__name__)


@sharing_feeds()
def carry_out_each(
    jobs: list[Job], order: Order, steps: Steps = DIRECT, patient: bool = False
) -> list[Summary]:
    """No series' failure stops the next. Nor, unless `patient`, does one that is busy."""
    summaries = []
    for job in map(replace, jobs):  # copies, so that their caches go
        try:
            job.store.patience = job.store.patience if patient else 1
            summaries.append(carry_out(job, order, steps))
        except Exception as error:
            failed = Summary.failed(job.series.name, error)
            left_for_later = isinstance(error, Busy) and not patient
            summaries.append(replace(failed, worth_retrying=True) if left_for_later else failed)
    return summaries


@dataclass(frozen=True)
class Means:
    """How the work is done. A Prefect flow passes its tasks, task runners and events."""

    workers: Workers = field(default_factory=Workers)
    steps: Steps = DIRECT
    batch: Batch = carry_out_each
    channels: Channels = field(default_factory=dict)


@sharing_feeds()
def dispatch(fleet: Fleet, order: Order, means: Means) -> list[Summary]:
    """A lone series raises its error. In a fleet, it is in the summary."""
    if len(fleet.jobs) + len(fleet.refused) == 1:
        summaries = [carry_out(fleet.jobs[0], order, means.steps, means.workers)]
    else:
        summaries = _by_series(fleet.jobs, order, means)
    with suppress(OSError, GridchorusError):  # the forecasts are out
        done = {one.series for one in summaries if not one.error}
        begun = [
            job for job in fleet.jobs if job.series.name in done or job.store.files("forecasts")
        ]
        if isinstance(order, Run):
            send_alerts([(job, order.clock(job.series.time_zone)) for job in begun], means.channels)
        fleet.remember(done)
    return summaries + fleet.refused


def _by_series(jobs: list[Job], order: Order, means: Means) -> list[Summary]:
    found: dict[str, Summary] = {}

    def attempt(batches: list[list[Job]], batch: Batch) -> list[Job]:
        """Return the series that are worth another."""
        for summaries in _results(batches, order, means.workers, batch):
            found.update({one.series: one for one in summaries})
            progress.debug("%s: %d of %d %s", "fleet", len(found), len(jobs), "series")
        return [job for job in jobs if found[job.series.name].worth_retrying]

    size = min(BATCH, -(-len(jobs) // means.workers.at_once)) if isinstance(order, Run) else 1
    # A few series have a task for each step. Hundreds would swamp Prefect's server so.
    here = means.batch if len(jobs) > BATCH else partial(carry_out_each, steps=means.steps)
    first = here if means.workers.at_once == 1 else carry_out_each
    if again := attempt([jobs[at : at + size] for at in range(0, len(jobs), size)], first):
        log.warning("Trying %d series again. %s", len(again), found[again[0].series.name].error)
        # A series that kills its process takes others with it, so the last try is each alone.
        for job in attempt([[job] for job in again], _carry_out_again):
            attempt([[job]], _carry_out_again)
    return [found[job.series.name] for job in jobs]


def _carry_out_again(jobs: list[Job], order: Order) -> list[Summary]:
    return carry_out_each(jobs, order, patient=True)


def _results(
    batches: list[list[Job]], order: Order, workers: Workers, batch: Batch
) -> Iterator[list[Summary]]:
    with ExitStack() as stack:
        try:
            submit = stack.enter_context(workers.started()) if workers.at_once > 1 else None
        except GridchorusError as error:
            if not isinstance(order, Run):
                raise
            log.warning("%s Going on without workers, so as not to miss the gate.", error)
            submit = None
        if submit is None:
            yield from (batch(jobs, order) for jobs in batches)
            return
        pending = [submit(batch, jobs, order) for jobs in batches]
        for jobs, work in zip(batches, pending, strict=True):
            try:
                yield work.result()
            except Exception as error:  # its worker died
                yield [Summary.failed(job.series.name, error) for job in jobs]
