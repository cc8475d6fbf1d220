"""Step 7, draw the paths: learn how the leads' errors go together, and join the leads up so."""

from ...aggregators.chain.dependence import Dependence
from ...core.arrays import Arrays, nest, unnest
from ...core.paths import paths_with
from ...core.quantiles import mean
from ...storage.store import JOURNAL, LEARNERS
from ..job import Job
from ..results import Drawn, Processed, SpanInputs

_SAVED_AS = "dependence"


def draw_paths(job: Job, inputs: SpanInputs, processed: Processed) -> Drawn:
    """Draw 200 paths for each gate of the span, which have exactly its quantiles."""
    series, frame, quantiles = job.series, job.series.frame, processed.quantiles
    ranks, state = processed.scenario_ranks, {}
    if ranks is None:
        learner = Dependence(frame, series.traits.error_memories, series.aggregator.learn_after)
        if (last_gate := inputs.state.last_gate) is not None and (saved := _saved(job, last_gate)):
            learner.restore(saved)
        ranks = learner.run(inputs.metered, inputs.rows, frame.transform.forward(quantiles))
        state = nest(_SAVED_AS, learner.save())
    paths = paths_with(quantiles, frame.levels, ranks, processed.bounds, frame.transform)
    return Drawn(processed, mean(quantiles, frame.levels), paths, ranks, state)


def _saved(job: Job, last_gate: int) -> Arrays:
    """This learner is small, so a journal or a head has its whole state."""
    arrays, saved_at = job.store.head(LEARNERS, _SAVED_AS)
    if saved_at < last_gate:
        arrays, _ = job.store.head(JOURNAL, _SAVED_AS)
    return unnest(_SAVED_AS, arrays)
