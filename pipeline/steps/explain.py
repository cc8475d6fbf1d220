"""Step 5, explain: ask the experts what they would have said with other inputs."""

import logging
import time
from dataclasses import replace

import numpy as np

from ...core.errors import describe
from ..job import Job
from ..results import Explained, Fits, Learned, PoolForecasts, SpanInputs
from .explaining.again import MixAgain
from .explaining.parts import find_parts

SHARE_OF_TIME_LEFT = 0.25
"""Of the time until a live gate's deadline. After that, no more experts are asked."""

log = logging.getLogger(__name__)


def needs_explaining(job: Job, inputs: SpanInputs) -> bool:
    """Whether `explain` has any work to do in this span, and so needs the fits."""
    adjusted = job.series.known_changes.cover(inputs.rows.gates, inputs.rows.slots)
    return job.series.stores_explanations or bool(adjusted.any())


def explain(
    job: Job, inputs: SpanInputs, fits: Fits, pool: PoolForecasts, learned: Learned
) -> Explained:
    """Find the parts of each median, and the forecast without adjustments. It never raises."""
    if not needs_explaining(job, inputs):
        return Explained.unknown(len(inputs.rows))
    try:
        return _explained(job, _with_less_time(inputs), fits, pool, learned)
    except Exception as error:  # the forecast must go out without it
        log.warning(problem := f"The explanation of {job.series.name} failed: {describe(error)}")
        return Explained.unknown(len(inputs.rows), problem)


def _explained(
    job: Job, inputs: SpanInputs, fits: Fits, pool: PoolForecasts, learned: Learned
) -> Explained:
    rows, issued, said = inputs.rows, learned.issued, pool.forecasts
    medians = said.quantiles[:, :, np.searchsorted(job.series.frame.levels, 0.5)]
    weights = dict(zip(issued.experts.names, issued.mixed.weights.T, strict=True))
    mix = MixAgain(job, inputs, fits, weights, np.where(said.confidence > 0, medians, np.nan))
    found = Explained.unknown(len(rows))
    if job.series.stores_explanations:
        found = find_parts(job, inputs, fits, mix)
    if (adjusted := job.series.known_changes.cover(rows.gates, rows.slots)).any():
        found.followed[adjusted] = np.nan_to_num(mix.change(inputs.metered, adjusted)[adjusted])
    return found


def _with_less_time(inputs: SpanInputs) -> SpanInputs:
    if not (due_by := inputs.span.plan.due_by):
        return inputs
    sooner = time.time() + SHARE_OF_TIME_LEFT * (due_by - time.time())
    return inputs._replace(span=inputs.span._replace(plan=replace(inputs.span.plan, due_by=sooner)))
