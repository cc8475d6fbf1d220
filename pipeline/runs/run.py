"""The one path: every run, backfill and backtest goes through `issue`."""

import logging
from collections.abc import Callable
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from functools import partial

from ...core.errors import describe
from ...core.time.moments import now
from ..conditions import Conditions
from ..job import Job, Span
from ..operations.delivery import deliver
from ..operations.recovery import recover
from ..operations.watch import watch_sources
from ..plan import Request, plan_for
from ..steps.evaluate import evaluate
from ..steps.forecast import forecast
from ..steps.ingest import ingest
from ..steps.learn import aggregate
from ..steps.retrain import retrain
from ..summary import Summary
from .ahead import answers_ahead
from .workers import Workers

log = logging.getLogger(__name__)
progress = logging.getLogger("gridchorus.progress")
"""Its records have the arguments (name, how many are done, how many in all, of what)."""


@dataclass(frozen=True)
class Steps:
    """The five steps. A Prefect flow passes its tasks in their place."""

    ingest: Callable[[Job, int | None, int | None], int] = ingest
    retrain: Callable[[Job, Span], int] = retrain
    forecast: Callable[[Job, Span], str] = forecast
    aggregate: Callable[[Job, Span, str], None] = aggregate
    evaluate: Callable[[Job], None] = evaluate


DIRECT = Steps()


def issue(
    job: Job, request: Request, steps: Steps = DIRECT, workers: Workers | None = None
) -> Summary:
    plan_for(job, request)  # taking the lock creates the folder, which bad input must not
    with job.store.locked():
        recover(job)
        spans, clock, forgiving = plan_for(job, request)  # another writer may have come first
        first, last = (spans[0].first, spans[-1].last) if spans else (None, None)
        observations = steps.ingest(job, last, clock if forgiving else None)
        job.store.describe(job.series.resolved())
        gates, fits = issue_spans(job, spans, steps, None if clock else workers)
        if clock:
            _on_the_side(job, "watch", partial(watch_sources, job, clock))
    return Summary(job.series.name, gates, first, last, observations, fits)


def issue_spans(
    job: Job, spans: list[Span], steps: Steps, workers: Workers | None
) -> tuple[int, int]:
    """Return how many gates were issued, and how many fits made."""
    total, done, fits = sum(len(span.gates(job)) for span in spans), 0, 0
    if workers and workers.at_once > 1 and len(spans) > 1:
        answers = answers_ahead(job, spans, workers)
    else:
        answers = ((steps.retrain(job, span), steps.forecast(job, span)) for span in spans)
    with closing(answers):
        for span in spans or [None]:
            progress.debug("%s: %d of %d %s", job.series.name, done, total, "gates")
            if span:
                made, staged = next(answers)
                steps.aggregate(job, replace(span, planned=spans[-1].last), staged)
                done, fits = done + len(span.gates(job)), fits + made
            _on_the_side(job, "delivery", partial(deliver, job))
            _on_the_side(job, "evaluation", partial(steps.evaluate, job))
    progress.debug("%s: %d of %d %s", job.series.name, done, total, "gates")
    return total, fits


def _on_the_side(job: Job, name: str, work: Callable[[], None]) -> None:
    """Do what must never block publishing. A failure is an alert, and the next run tries again."""
    problem = ""
    try:
        work()
    except Exception as error:
        log.warning(problem := f"The {name} of {job.series.name} failed: {describe(error)}")
    with suppress(OSError):  # a full disk has no room for the news either
        conditions = Conditions(job.commit())
        conditions.set(f"step {name}", "step_failed", problem, now())
        if conditions.changed:
            conditions.finish()
