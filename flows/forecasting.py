"""The flows `run` and `backfill`."""

import logging
import re
import time

from prefect import flow
from prefect.artifacts import create_markdown_artifact
from prefect.events import emit_event
from prefect.runtime import flow_run
from prefect.settings import get_current_settings

from ..core.times import now
from ..pipeline.alerts import Alert
from ..pipeline.evaluate import standings
from ..pipeline.issue import Summary
from ..pipeline.job import Job
from ..pipeline.orders import Backfill, Order, Run
from ..pipeline.rebuild import carry_out
from ..pipeline.report import HEADINGS, LEGEND, board_cells, sentence
from ..storage.flow_runs import FlowRun, note_run
from .tasks import TASKS

log = logging.getLogger(__name__)


@flow(name="run", persist_result=False)
def run(series: list[str], store: str, at: str | None = None) -> list[Summary]:
    """Issue every gate that is due at `at`, which is now by default."""
    # A runner may start a tick a moment early, and its gate would not be due yet.
    if at is None and (early := flow_run.scheduled_start_time.timestamp() - time.time()) > 0:
        time.sleep(min(early, 60))
    return _issue_all(series, store, Run(at))


@flow(name="backfill", persist_result=False)
def backfill(
    series: list[str],
    store: str,
    start: str | None = None,
    end: str | None = None,
    rebuild: bool = False,
) -> list[Summary]:
    """Issue the gates from `start` up to `end`; by default, the last year of the data."""
    return _issue_all(series, store, Backfill(start, end, rebuild))


def _issue_all(series: list[str], store: str, order: Order) -> list[Summary]:
    log.info("Running as the Prefect flow run %s/%s.", flow_run.flow_name, flow_run.name)
    jobs = [Job.open(path, store) for path in series]
    summaries = [carry_out(job, order, TASKS, {"Prefect events": _emit}) for job in jobs]
    for job, summary in zip(jobs, summaries, strict=True):
        note_run(
            job.store.folder,
            FlowRun(
                at=now(),
                name=f"{flow_run.flow_name}/{flow_run.name}",
                url=_url(),
                gates=summary.gates,
            ),
        )
    try:
        sections = map(_section, jobs, summaries)
        create_markdown_artifact("\n\n".join(sections), key=f"gridchorus-{flow_run.flow_name}")
    except Exception as error:  # the forecasts are out, whatever becomes of the report
        log.warning("The summary artifact failed: %s", error)
    return summaries


def _url() -> str | None:
    """The flow run's page. A temporary server leaves none."""
    address = flow_run.ui_url if get_current_settings().api.url else None
    return address and re.sub(r"//[^/]*@", "//", address)


def _emit(alert: Alert) -> None:
    emit_event(
        f"gridchorus.alert.{'cleared' if alert.cleared else 'started'}",
        {
            "prefect.resource.id": f"gridchorus.series.{alert.series}",
            "gridchorus.alert": alert.condition.kind,
        },
        payload={"text": alert.text},
    )


def _section(job: Job, summary: Summary) -> str:
    parts = [f"## {summary.series}", sentence(summary, job.series.time_zone), *job.series.caveats]
    if (board := standings(job)) is not None:
        rows = [HEADINGS, ["---"] * len(HEADINGS), *board_cells(board)]
        parts += ["\n".join(f"| {' | '.join(row)} |" for row in rows), LEGEND]
    return "\n\n".join(parts)
