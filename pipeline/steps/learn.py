"""Step 4, learn: mix the experts' forecasts, and learn from each outcome as it becomes known."""

from dataclasses import replace

import numpy as np

from ...aggregators.chain.chain import Chain
from ...aggregators.chain.far import NearAndFar
from ...storage.learners import cut_into_parts, gate_being_saved
from ...storage.store import JOURNAL
from ..job import Job
from ..results import Learned, PoolForecasts, SpanInputs
from .journal import Journal, count_parts_due, journal_of_span, may_go_unsaved


def learn(job: Job, inputs: SpanInputs, pool: PoolForecasts) -> Learned:
    """Take the chain of learners from its saved state through the gates of the span."""
    span, rows, history, state, _ = inputs
    on_scale = history.frame.transform.forward(pool.forecasts.quantiles)
    answers = replace(pool.forecasts, quantiles=on_scale)
    chain, journal, parts_due = job.chain(), None, []
    if state.last_gate is not None:
        saved, saved_at = job.store.learners()
        if may_go_unsaved(job, saved, saved_at, span.last):
            journal = journal_of_span(job, state.last_gate, span.last, answers)
        if saved_at == state.last_gate:
            chain.restore(saved)
        else:
            stored = Journal.load(*job.store.learners(JOURNAL))
            earlier = stored.between(saved_at, stored.until, history.frame.schedule)
            if journal := journal and earlier.followed_by(journal):
                chain.restore(saved)
                parts_due = _catch_up(job, inputs, chain, earlier)
            else:  # the journal ends here, perhaps because the settings have changed
                chain.restore(earlier.replayed(saved, history))
    first_of_day = history.frame.schedule.is_first_of_day(rows.gates)
    keeps_level_weights = first_of_day | (rows.gates == (state.first_gate or span.first))
    issued = chain.run(history, rows, answers, keeps_level_weights)
    return Learned(issued, keeps_level_weights, (journal or chain).save(), bool(journal), parts_due)


def _catch_up(
    job: Job, inputs: SpanInputs, chain: Chain | NearAndFar, journal: Journal
) -> list[np.ndarray]:
    """Take the chain through a journal. Return the due parts of the state that is being saved."""
    history, schedule, parts_due = inputs.history, inputs.history.frame.schedule, []
    if gate := gate_being_saved(job.store, journal.since, journal.until):
        journal.between(journal.since, gate, schedule).replay(chain, history)
        count = count_parts_due(schedule, inputs.span.last - gate)
        parts_due = cut_into_parts(chain.save(), gate)[:count]
        journal = journal.between(gate, journal.until, schedule)
    journal.replay(chain, history)
    return parts_due
