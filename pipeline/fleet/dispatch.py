"""Carry out a request for every series of a fleet."""

import logging
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

from ...core.errors import Busy, GridchorusError
from ...sources.feeds.sharing import sharing_feeds
from ..job import Job
from ..operations.alerts import Channels
from ..requests import Request, Run
from ..runs.execute import execute, execute_together
from ..runs.run import progress
from ..runs.steps import DIRECT, Steps
from ..runs.workers import Workers
from ..summary import Summary, listed
from .run_records import record_results
from .series_files import Fleet
from .totals import units

BATCH = 10
"""Series in one task of a run. One alone would take no longer than starting the task does."""

Batch = Callable[[list[Job], Request], list[Summary]]

log = logging.getLogger(__name__)


@sharing_feeds()
def execute_each(
    jobs: list[Job], request: Request, steps: Steps = DIRECT, patient: bool = False
) -> list[Summary]:
    """Run series one after another. One that fails does not stop the next.

    Nor, unless `patient`, is the lock of a busy one waited for.
    """
    summaries = []
    for job in jobs:
        job = Job(job.series, job.location)  # a copy, so that its experts go when it is done
        try:
            job.store.patience = job.store.patience if patient else 1
            summaries.append(execute(job, request, steps))
        except Exception as error:
            failed = Summary.failed(job.series.name, error)
            left_for_later = isinstance(error, Busy) and not patient
            summaries.append(replace(failed, worth_retrying=True) if left_for_later else failed)
    return summaries


@dataclass(frozen=True)
class Executor:
    """How the work is done. A Prefect flow passes its tasks, task runners and events."""

    workers: Workers = field(default_factory=Workers)
    steps: Steps = DIRECT
    batch: Batch = execute_each
    channels: Channels = field(default_factory=dict)


def open_fleet(
    paths: Iterable[str | Path], location: str, request: Request, channels: Channels | None = None
) -> Fleet:
    """`Fleet.open` for a request. If no series can be opened, that is recorded before it raises."""
    fleet = Fleet.read(paths, location)
    if fleet.is_unusable:
        record_results(fleet, request, fleet.refused, channels)
        raise fleet.refusal()
    return fleet


@contextmanager
def recording_failure(
    fleet: Fleet, request: Request, channels: Channels | None = None
) -> Iterator[None]:
    """Record an error as the failure of every series of the fleet, and let it pass."""
    try:
        yield
    except Exception as error:
        failed = [Summary.failed(job.series.name, error) for job in fleet.jobs]
        record_results(fleet, request, failed + fleet.refused, channels)
        raise


@sharing_feeds()
def dispatch(fleet: Fleet, request: Request, executor: Executor) -> list[Summary]:
    """Carry out a request for a fleet, and record how it went.

    A lone series raises its error. With several, each error is in its series' summary.
    """
    if fleet.retired:
        log.warning(retired_notice(fleet.retired))
    with recording_failure(fleet, request, executor.channels):
        if len(fleet.jobs) == 1 and not fleet.refused:
            summaries = [execute(fleet.jobs[0], request, executor.steps, executor.workers)]
        else:
            summaries = _by_unit(fleet.jobs, request, executor)
    record_results(fleet, request, summaries + fleet.refused, executor.channels)
    return summaries + fleet.refused


def retired_notice(names: list[str]) -> str:
    """The message for series that a request leaves out because they are retired."""
    return (
        f"Left out as retired: {listed(names)}. `gridchorus retire NAME --undo` brings a series "
        "back."
    )


def _by_unit(jobs: list[Job], request: Request, executor: Executor) -> list[Summary]:
    found, alone = [], []
    for unit in units(jobs):
        if unit[-1].series.members:
            found += _together(unit, request, executor)
        else:
            alone += unit
    found += _by_series(alone, request, executor) if alone else []
    by_name = {one.series: one for one in found}
    return [by_name[job.series.name] for job in jobs]


def _together(unit: list[Job], request: Request, executor: Executor) -> list[Summary]:
    """Totals with their members. If a failure may pass, they are tried once more."""

    def attempt() -> list[Summary]:
        steps = executor.steps if len(unit) <= BATCH else DIRECT
        try:
            return execute_together(unit, request, steps, executor.workers)
        except Exception as error:
            return [Summary.failed(job.series.name, error) for job in unit]

    first = attempt()
    if not any(one.worth_retrying for one in first):
        return first
    return [second if one.error else one for one, second in zip(first, attempt(), strict=True)]


def _by_series(jobs: list[Job], request: Request, executor: Executor) -> list[Summary]:
    found: dict[str, Summary] = {}

    def attempt(batches: list[list[Job]], batch: Batch) -> list[Job]:
        """Return the series that are worth another."""
        for summaries in _results(batches, request, executor.workers, batch):
            found.update({one.series: one for one in summaries})
            progress.debug("%s: %d of %d %s", "fleet", len(found), len(jobs), "series")
        return [job for job in jobs if found[job.series.name].worth_retrying]

    size = min(BATCH, -(-len(jobs) // executor.workers.at_once)) if isinstance(request, Run) else 1
    # A few series have a task for each step. Hundreds would swamp Prefect's server so.
    here = executor.batch if len(jobs) > BATCH else partial(execute_each, steps=executor.steps)
    first = here if executor.workers.at_once == 1 else execute_each
    if again := attempt([jobs[at : at + size] for at in range(0, len(jobs), size)], first):
        log.warning("Trying %d series again. %s", len(again), found[again[0].series.name].error)
        # A series that kills its process takes others with it, so the last try is each alone.
        for job in attempt([[job] for job in again], _execute_again):
            attempt([[job]], _execute_again)
    return [found[job.series.name] for job in jobs]


def _execute_again(jobs: list[Job], request: Request) -> list[Summary]:
    return execute_each(jobs, request, patient=True)


def _results(
    batches: list[list[Job]], request: Request, workers: Workers, batch: Batch
) -> Iterator[list[Summary]]:
    with ExitStack() as stack:
        try:
            submit = stack.enter_context(workers.started()) if workers.at_once > 1 else None
        except GridchorusError as error:
            if not isinstance(request, Run):
                raise
            log.warning("%s Going on without workers, so as not to miss the gate.", error)
            submit = None
        if submit is None:
            yield from (batch(jobs, request) for jobs in batches)
            return
        pending = [submit(batch, jobs, request) for jobs in batches]
        for jobs, work in zip(batches, pending, strict=True):
            try:
                yield work.result()
            except Exception as error:  # its worker died
                yield [Summary.failed(job.series.name, error) for job in jobs]
