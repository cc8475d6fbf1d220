"""Step 4, learn: mix the experts' forecasts, and learn from each outcome as it becomes known."""

from dataclasses import replace

import numpy as np

from ...core.time.moments import month_start
from ..job import Job
from ..results import Learned, PoolForecasts, SpanInputs


def learn(job: Job, inputs: SpanInputs, pool: PoolForecasts) -> Learned:
    """Take the chain of learners from its saved state through the gates of the span."""
    span, rows, history, state, _ = inputs
    chain, checkpoint = job.chain(), None
    if state.last_gate is not None:
        saved, _ = job.store.learners()
        chain.restore(saved)
        if np.ptp(month_start(np.array([state.last_gate, span.first]))):
            checkpoint = job.store.learners()[0]  # a copy that the chain does not change
    first_of_day = history.frame.schedule.is_first_of_day(rows.gates)
    keeps_level_weights = first_of_day | (rows.gates == (state.first_gate or span.first))
    on_scale = history.frame.transform.forward(pool.forecasts.quantiles)
    issued = chain.run(
        history, rows, replace(pool.forecasts, quantiles=on_scale), keeps_level_weights
    )
    return Learned(issued, keeps_level_weights, chain.save(), checkpoint)
