"""Step 5, postprocess: from the learners' mix to the numbers and the status that go out."""

import numpy as np

from ...core.arrays import Floats
from ...storage.events import Event
from ..conditions import Conditions
from ..job import Job
from ..results import Learned, PoolForecasts, Processed, SpanInputs
from .status import statuses


def postprocess(job: Job, inputs: SpanInputs, pool: PoolForecasts, learned: Learned) -> Processed:
    """Bring the mix to the target's unit, fall back where no expert answered, and say why."""
    series, issued, conditions = job.series, learned.issued, Conditions(inputs.state)
    if inputs.state.first_gate is None:
        started = Event(inputs.span.first, "info", "started", "The first gate was issued.")
        conditions.events.append(started)
    nobody = issued.experts.confidence.sum(axis=1) == 0
    baseline = pool.forecasts.only([series.traits.fallback])
    fallback = np.where(baseline.confidence, baseline.quantiles[:, 0], np.nan)
    quantiles = np.where(nobody[:, None], fallback, series.frame.transform.back(issued.published))
    status, reasons = statuses(job, inputs, pool, nobody, conditions)
    if bounds := series.aggregator.bounds:
        outcomes = series.frame.transform.back(issued.outcomes)
        conditions.events += _outside_bounds(bounds, outcomes, inputs.span.last)
    return Processed(quantiles, status, reasons, conditions)


def _outside_bounds(bounds: tuple[float, float], outcomes: Floats, at: int) -> list[Event]:
    count = ((outcomes < bounds[0]) | (outcomes > bounds[1])).sum()
    message = f"{count} outcomes outside {list(bounds)} were clipped. Widen the bounds."
    return [Event(at, "warning", "outside_bounds", message)] if count else []
