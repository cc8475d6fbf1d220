"""The flows `run` and `backfill`."""

import logging

from prefect import flow
from prefect.artifacts import create_markdown_artifact
from prefect.runtime import flow_run

from ..pipeline.evaluate import standings
from ..pipeline.issue import Summary, issue
from ..pipeline.job import Job
from ..pipeline.orders import Backfill, Order, Run
from ..pipeline.report import HEADINGS, LEGEND, board_cells, sentence
from .tasks import TASKS

log = logging.getLogger(__name__)


@flow(name="run", persist_result=False)
def run(series: list[str], store: str, at: str | None = None) -> list[Summary]:
    """Issue every gate that is due at `at`, which is now by default."""
    return _issue_all(series, store, Run(at))


@flow(name="backfill", persist_result=False)
def backfill(
    series: list[str], store: str, start: str | None = None, end: str | None = None
) -> list[Summary]:
    """Issue the gates from `start` up to `end`; by default, the last year of the data."""
    return _issue_all(series, store, Backfill(start, end))


def _issue_all(series: list[str], store: str, order: Order) -> list[Summary]:
    log.info("Running as the Prefect flow run %s/%s.", flow_run.flow_name, flow_run.name)
    jobs = [Job.open(path, store) for path in series]
    summaries = [issue(job, order, TASKS) for job in jobs]
    sections = map(_section, jobs, summaries)
    create_markdown_artifact("\n\n".join(sections), key=f"gridchorus-{flow_run.flow_name}")
    return summaries


def _section(job: Job, summary: Summary) -> str:
    parts = [f"## {summary.series}", sentence(summary, job.series.time_zone), *job.series.caveats]
    if (board := standings(job)) is not None:
        rows = [HEADINGS, ["---"] * len(HEADINGS), *board_cells(board)]
        parts += ["\n".join(f"| {' | '.join(row)} |" for row in rows), LEGEND]
    return "\n\n".join(parts)
