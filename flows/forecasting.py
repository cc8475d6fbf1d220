"""The flows `run`, `backfill` and `retrain`."""

import logging
import re
import time

from prefect import flow, get_run_logger
from prefect.artifacts import create_markdown_artifact
from prefect.events import emit_event
from prefect.runtime import flow_run
from prefect.settings import get_current_settings

from ..core.errors import GridchorusError
from ..core.time.moments import now
from ..pipeline.fleet.dispatch import Executor, dispatch, execute_each, open_fleet
from ..pipeline.fleet.retraining import retrain_fleet
from ..pipeline.fleet.series_files import Fleet
from ..pipeline.job import Job
from ..pipeline.operations.alerts import Alert
from ..pipeline.queries.report import failures, markdown
from ..pipeline.requests import Backfill, Request, Run
from ..pipeline.summary import SomeFailed, Summary
from ..storage.bookkeeping.flow_runs import FlowRun, note_run
from .tasks import TASKS, TaskRunners, as_task

log = logging.getLogger(__name__)


@flow(name="run", persist_result=False)
def run(
    series: list[str], store: str, at: str | None = None, workers: int = 1, dask: str | None = None
) -> list[Summary]:
    """Issue every gate that is due at `at`, which is now by default."""
    # A runner may start a tick a moment early, and its gate would not be due yet.
    if at is None and (early := flow_run.scheduled_start_time.timestamp() - time.time()) > 0:
        time.sleep(min(early, 60))
    return _issue_all(series, store, Run(at), TaskRunners(workers, dask))


@flow(name="backfill", persist_result=False)
def backfill(
    series: list[str],
    store: str,
    start: str | None = None,
    end: str | None = None,
    rebuild: bool = False,
    workers: int = 1,
    dask: str | None = None,
) -> list[Summary]:
    """Issue the gates from `start` up to `end`; by default, the last year of the data."""
    return _issue_all(series, store, Backfill(start, end, rebuild), TaskRunners(workers, dask))


@flow(name="retrain", persist_result=False)
def retrain(
    series: list[str], store: str, spread: bool = False, workers: int = 1, dask: str | None = None
) -> list[Summary]:
    """Make the fits of coming gates; with `spread`, only for the series whose turn has come."""
    fleet = Fleet.open(series, store)
    summaries = retrain_fleet(fleet, TaskRunners(workers, dask), now() if spread else None)
    logger = get_run_logger()
    logger.info("Fits made: %d.", sum(one.fits for one in summaries))
    for line in failures(summaries):
        logger.error(line)
    if any(one.error for one in summaries):
        raise SomeFailed(summaries)
    return summaries


def _issue_all(
    series: list[str], store: str, request: Request, workers: TaskRunners
) -> list[Summary]:
    name = f"{flow_run.flow_name}/{flow_run.name}"
    log.info("Running as the Prefect flow run %s.", name)
    executor = Executor(workers, TASKS, as_task(execute_each), {"Prefect events": _emit})
    fleet = open_fleet(series, store, request, executor.channels)
    try:
        summaries = dispatch(fleet, request, executor)
    except GridchorusError as error:
        _report(name, fleet.jobs, [Summary.failed(job.series.name, error) for job in fleet.jobs])
        raise
    _report(name, fleet.jobs, summaries)
    if any(one.error for one in summaries):
        raise SomeFailed(summaries)
    return summaries


def _report(name: str, jobs: list[Job], summaries: list[Summary]) -> None:
    """To the monitor, and as an artifact."""
    try:
        url = _url()
        for job, one in zip(jobs, summaries, strict=False):
            if not one.error or job.store.settings():
                found = FlowRun(at=now(), name=name, url=url, gates=one.gates, error=one.error)
                note_run(job.store.folder, found)
        create_markdown_artifact(markdown(jobs, summaries), key=f"gridchorus-{flow_run.flow_name}")
    except Exception as error:  # the forecasts are out, whatever becomes of the report
        log.warning("The summary artifact failed: %s", error)


def _url() -> str | None:
    """The flow run's page. A temporary server leaves none."""
    address = flow_run.ui_url if get_current_settings().api.url else None
    return address and re.sub(r"//[^/]*@", "//", address)


def _emit(alert: Alert) -> None:
    first, *others = alert.series
    emit_event(
        f"gridchorus.alert.{'cleared' if alert.cleared else 'started'}",
        {
            "prefect.resource.id": "gridchorus.fleet" if others else f"gridchorus.series.{first}",
            "gridchorus.alert": alert.condition.kind,
        },
        payload={"text": alert.text, "series": alert.series},
    )
