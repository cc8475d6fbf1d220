"""Carry an order out for every series of a fleet."""

import logging
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace

from ..core.errors import GridchorusError
from .alerts import Channels, send_alerts
from .fleet import Fleet
from .issue import DIRECT, Steps, progress
from .job import Job
from .orders import Order, Run
from .rebuild import carry_out
from .summary import Summary
from .workers import Pending, Workers

BATCH = 10
"""Series in one task of a run. One alone would take no longer than starting the task does."""

log = logging.getLogger(__name__)


def carry_out_each(jobs: list[Job], order: Order) -> list[Summary]:
    """No series' failure stops the next."""
    summaries = []
    for job in jobs:
        try:
            summaries.append(carry_out(replace(job), order))  # a copy, so that its caches go
        except Exception as error:
            summaries.append(Summary.failed(job.series.name, error))
    return summaries


@dataclass(frozen=True)
class Means:
    """How the work is done. A Prefect flow passes its tasks, task runners and events."""

    workers: Workers = field(default_factory=Workers)
    steps: Steps = DIRECT
    batch: Callable[[list[Job], Order], list[Summary]] = carry_out_each
    channels: Channels = field(default_factory=dict)


def dispatch(fleet: Fleet, order: Order, means: Means) -> list[Summary]:
    """A lone series raises its error. In a fleet, it is in the summary."""
    if len(fleet.jobs) + len(fleet.refused) == 1:
        summaries = [carry_out(fleet.jobs[0], order, means.steps, means.workers)]
    else:
        summaries = _by_series(fleet.jobs, order, means)
    done = {one.series for one in summaries if not one.error}
    with suppress(OSError, GridchorusError):  # the forecasts are out
        fleet.remember(done)
    if isinstance(order, Run):
        begun = (job for job in fleet.jobs if job.series.name in done)
        send_alerts([(job, order.clock(job.series.time_zone)) for job in begun], means.channels)
    return summaries + fleet.refused


def _by_series(jobs: list[Job], order: Order, means: Means) -> list[Summary]:
    size = min(BATCH, -(-len(jobs) // means.workers.at_once)) if isinstance(order, Run) else 1
    batches, found = [jobs[at : at + size] for at in range(0, len(jobs), size)], {}
    progress.debug("%s: %d of %d %s", "all", 0, len(jobs), "series")
    for summaries in _results(batches, order, means):
        found |= {one.series: one for one in summaries}
        progress.debug("%s: %d of %d %s", "all", len(found), len(jobs), "series")
    again = [job for job in jobs if found[job.series.name].worth_retrying]
    if again:
        log.warning("Trying %d series again: %s", len(again), found[again[0].series.name].error)
    # A series that kills its process takes others with it, so the last try is each on its own.
    for together in (True, False):
        tries = [[job] for job in again if found[job.series.name].worth_retrying]
        for group in [tries] * bool(tries) if together else ([one] for one in tries):
            found |= {one.series: one for some in _results(group, order, means) for one in some}
    return [found[job.series.name] for job in jobs]


def _results(batches: list[list[Job]], order: Order, means: Means) -> Iterator[list[Summary]]:
    if means.workers.at_once == 1:
        yield from (means.batch(jobs, order) for jobs in batches)
        return
    with means.workers.started() as submit:
        pending: list[Pending] = [submit(carry_out_each, jobs, order) for jobs in batches]
        for jobs, work in zip(batches, pending, strict=True):
            try:
                yield work.result()
            except Exception as error:  # its worker died
                yield [Summary.failed(job.series.name, error) for job in jobs]
