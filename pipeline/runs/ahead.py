"""One long backfill on several workers. They fit and forecast; the learners follow in order."""

import json
import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from ...aggregators.chain.chain import ExpertForecasts
from ...core.arrays import pack, unpack
from ...core.errors import describe
from ..job import Job
from ..plan import Span
from ..results import ExpertReport, Fits, PoolForecasts, SpanInputs
from ..steps.forecast import forecast
from ..steps.retrain import retrain
from .steps import Steps
from .workers import Pending, Submit, Workers

SPANS_FITTED_TOGETHER = 24

log = logging.getLogger(__name__)


@contextmanager
def working_ahead(
    job: Job, spans: list[Span], steps: Steps, workers: Workers | None
) -> Iterator[Steps]:
    """`steps`, with `retrain` and `forecast` done on the workers if that is worth it."""
    if workers is None or workers.at_once == 1 or len(spans) < 2 or spans[0].plan.clock:
        yield steps
        return
    with workers.started() as submit:
        ahead = _Ahead(spans, submit, workers.at_once)
        yield replace(steps, retrain=ahead.retrain, forecast=ahead.forecast)


class _Ahead:
    """Fits a batch of spans at once, and then keeps their forecasts a few spans ahead."""

    def __init__(self, spans: list[Span], submit: Submit, at_once: int) -> None:
        self._unfitted, self._submit, self._at_once = list(spans), submit, at_once
        self._fitted: list[Span] = []
        self._forecasting: list[Callable[[], tuple[PoolForecasts, int]]] = []

    def retrain(self, job: Job, inputs: SpanInputs, earlier: Fits) -> Fits:
        if self._fitted:
            return Fits()
        batch = self._fitted = self._unfitted[:SPANS_FITTED_TOGETHER]
        del self._unfitted[:SPANS_FITTED_TOGETHER]
        # A fit may serve several spans, and is made for the first of them.
        starts = [0, *(span.last + 1 for span in batch)]
        calls = [(retrain_span, job, *one) for one in zip(batch, starts, strict=False)]
        pending = [self._submit(*call) for call in calls]
        return Fits(made=sum(_result(one, *call) for one, call in zip(pending, calls, strict=True)))

    def forecast(self, job: Job, inputs: SpanInputs, fits: Fits) -> PoolForecasts:
        # Once this span's are in, one worker rests, which leaves a core for the learners.
        for span in self._fitted[len(self._forecasting) : self._at_once]:
            self._forecasting.append(forecast_on_worker(self._submit, job, span, saves=False))
        del self._fitted[0]
        return self._forecasting.pop(0)()[0]


def forecast_on_worker(
    submit: Submit, job: Job, span: Span, saves: bool = True
) -> Callable[[], tuple[PoolForecasts, int]]:
    """Set a worker to a span. The result waits for its forecasts, and counts the fits it made.

    A worker that may still be busy when the lock is given up must not save fits.
    """
    call = (forecast_span, job, span, saves)
    pending = submit(*call)

    def collect() -> tuple[PoolForecasts, int]:
        try:
            arrays = unpack(job.store.folder.read(path := _result(pending, *call)))
        except FileNotFoundError:  # a writer that was let in has cleared the staging folder
            arrays = unpack(job.store.folder.read(path := forecast_span(job, span, saves)))
        job.store.folder.remove(path)
        confidence, awake = arrays["confidence"], arrays["awake"]
        quantiles = np.zeros((*confidence.shape, awake.shape[1]), np.float32)
        quantiles[confidence > 0] = awake
        forecasts = ExpertForecasts([member.name for member in job.pool], quantiles, confidence)
        reports = [ExpertReport(*report) for report in json.loads(str(arrays["reports"]))]
        pool = PoolForecasts(forecasts, arrays["failed"], reports, arrays.get("ranks"))
        return pool, int(arrays["fits_made"])

    return collect


def retrain_span(job: Job, span: Span, since: int) -> int:
    """On a worker: put a span's fits from `since` on in the cache, and count those made."""
    return retrain(job, SpanInputs.read(job, span), Fits(), since).made


def forecast_span(job: Job, span: Span, saves: bool) -> str:
    """On a worker: stage a span's forecasts in the store, and return their path."""
    inputs = SpanInputs.read(job, span)
    fits = retrain(job, inputs, Fits(), saves=saves)
    forecasts, failed, reports, ranks = forecast(job, inputs, fits)
    arrays = {
        "awake": forecasts.quantiles[forecasts.confidence > 0],
        "confidence": forecasts.confidence,
        "failed": failed,
        "fits_made": np.array(fits.made),
        "reports": np.array(json.dumps(reports)),
    } | ({} if ranks is None else {"ranks": ranks})
    return job.store.folder.stage(pack(arrays), durable=False)


def _result(pending: Pending, work: Callable[..., Any], *arguments: Any) -> Any:
    try:
        return pending.result()
    except Exception as error:
        log.warning("A worker failed, so its work is done here: %s", describe(error))
        return work(*arguments)
