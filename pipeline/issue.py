"""The one path: every run, backfill and backtest goes through `issue`."""

import logging
from collections.abc import Callable
from dataclasses import dataclass

from .aggregate import aggregate
from .evaluate import evaluate
from .forecast import forecast
from .ingest import ingest
from .job import Job, Span
from .orders import Order, spans_due
from .retrain import retrain

progress = logging.getLogger("gridchorus.progress")
"""Its records have the arguments (series, gates done, gates in all)."""


@dataclass(frozen=True)
class Steps:
    """The five steps. A Prefect flow passes its tasks in their place."""

    ingest: Callable[[Job, int | None], int] = ingest
    retrain: Callable[[Job, Span], int] = retrain
    forecast: Callable[[Job, Span], str] = forecast
    aggregate: Callable[[Job, Span, str], None] = aggregate
    evaluate: Callable[[Job], None] = evaluate


DIRECT = Steps()


@dataclass(frozen=True)
class Summary:
    """What one run did for one series."""

    series: str
    gates: int
    first_gate: int | None
    last_gate: int | None
    observations: int
    fits: int


def issue(job: Job, order: Order, steps: Steps = DIRECT) -> Summary:
    spans_due(job, order)  # taking the lock creates the folder, which bad input must not
    with job.store.writing():
        spans = spans_due(job, order)  # another writer may have come first
        first, last = (spans[0].first, spans[-1].last) if spans else (None, None)
        total, done, fits = sum(len(span.gates(job)) for span in spans), 0, 0
        observations = steps.ingest(job, last)
        for span in spans:
            progress.debug("%s: %d of %d gates", job.series.name, done, total)
            fits += steps.retrain(job, span)
            steps.aggregate(job, span, steps.forecast(job, span))
            steps.evaluate(job)
            done += len(span.gates(job))
        if not spans:
            steps.evaluate(job)
        progress.debug("%s: %d of %d gates", job.series.name, done, total)
    return Summary(job.series.name, total, first, last, observations, fits)
