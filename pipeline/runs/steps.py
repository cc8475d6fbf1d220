"""The steps as one value, so that a Prefect flow can pass its tasks in their place."""

from collections.abc import Callable
from dataclasses import dataclass

from ..results import (
    Drawn,
    Evaluated,
    Explained,
    Fits,
    Ingested,
    Learned,
    PoolForecasts,
    Processed,
    Published,
)
from ..steps.draw_paths import draw_paths
from ..steps.evaluate import evaluate
from ..steps.explain import explain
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

    ingest: Callable[..., Ingested] = ingest
    retrain: Callable[..., Fits] = retrain
    forecast: Callable[..., PoolForecasts] = forecast
    learn: Callable[..., Learned] = learn
    explain: Callable[..., Explained] = explain
    postprocess: Callable[..., Processed] = postprocess
    draw_paths: Callable[..., Drawn] = draw_paths
    publish: Callable[..., Published] = publish
    commit: Callable[..., None] = commit_span
    evaluate: Callable[..., Evaluated | None] = evaluate


DIRECT = Steps()
"""The plain functions."""
