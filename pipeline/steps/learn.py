"""Step 4, learn: mix the experts' forecasts, and learn from each outcome as it becomes known."""

from dataclasses import replace

import numpy as np

from ...core.time.moments import month_start
from ...storage.store import JOURNAL
from ..job import Job
from ..results import Learned, PoolForecasts, SpanInputs
from .journal import Journal, journal_of_span, may_go_unsaved


def learn(job: Job, inputs: SpanInputs, pool: PoolForecasts) -> Learned:
    """Take the chain of learners from its saved state through the gates of the span."""
    span, rows, history, state, _ = inputs
    on_scale = history.frame.transform.forward(pool.forecasts.quantiles)
    answers = replace(pool.forecasts, quantiles=on_scale)
    chain, journal, checkpoint = job.chain(), None, None
    if state.last_gate is not None:
        (saved, saved_at), earlier = job.store.learners(), None
        if saved_at < state.last_gate:
            earlier = Journal.load(*job.store.learners(JOURNAL))
        if may_go_unsaved(job, saved, saved_at, span.last):
            journal = journal_of_span(job, state.last_gate, span.last, answers)
            journal = earlier.followed_by(journal) if earlier else journal
        chain.restore(earlier.replayed(saved, history) if earlier else saved)
        if np.ptp(month_start(np.array([state.last_gate, span.first]))):
            checkpoint = job.store.learners()  # a copy that the chain does not change
    first_of_day = history.frame.schedule.is_first_of_day(rows.gates)
    keeps_level_weights = first_of_day | (rows.gates == (state.first_gate or span.first))
    issued = chain.run(history, rows, answers, keeps_level_weights)
    return Learned(
        issued, keeps_level_weights, (journal or chain).save(), checkpoint, bool(journal)
    )
