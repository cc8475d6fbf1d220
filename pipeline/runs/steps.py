"""The steps as one value, so that a Prefect flow can pass its tasks in their place."""

from collections.abc import Callable
from dataclasses import dataclass

from ..job import Job
from ..plan import Plan, Span
from ..results import (
    Evaluated,
    Fits,
    Ingested,
    Learned,
    PoolForecasts,
    Processed,
    Published,
    SpanInputs,
)
from ..steps.evaluate import evaluate
from ..steps.forecast import forecast
from ..steps.ingest import ingest
from ..steps.learn import learn
from ..steps.postprocess import postprocess
from ..steps.publish import publish
from ..steps.retrain import retrain
from .commits import commit_span


@dataclass(frozen=True)
class Steps:
    """What `run_steps` calls. Each is safe to repeat after a failure."""

    ingest: Callable[[Job, Plan], Ingested] = ingest
    retrain: Callable[[Job, SpanInputs, Fits], Fits] = retrain
    forecast: Callable[[Job, SpanInputs, Fits], PoolForecasts] = forecast
    learn: Callable[[Job, SpanInputs, PoolForecasts], Learned] = learn
    postprocess: Callable[[Job, SpanInputs, PoolForecasts, Learned], Processed] = postprocess
    publish: Callable[[Job, SpanInputs, PoolForecasts, Learned, Processed], Published] = publish
    commit: Callable[[Job, Span, Learned, Processed, Published], None] = commit_span
    evaluate: Callable[[Job], Evaluated | None] = evaluate


DIRECT = Steps()
"""The plain functions."""
