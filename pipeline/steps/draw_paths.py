"""Step 7, draw the paths: learn how the leads' errors go together, and join the leads up so."""

from ...aggregators.chain.dependence import Dependence
from ...core.arrays import nest, unnest
from ...core.paths import paths_with
from ...core.quantiles import mean
from ..job import Job
from ..results import Drawn, Processed, SpanInputs

_SAVED_AS = "dependence"


def draw_paths(job: Job, inputs: SpanInputs, processed: Processed) -> Drawn:
    """Draw 200 paths for each gate of the span, which have exactly its quantiles."""
    series, frame, quantiles = job.series, job.series.frame, processed.quantiles
    ranks, state = processed.scenario_ranks, {}
    if ranks is None:
        learner = Dependence(frame, series.traits.error_memories, series.aggregator.learn_after)
        if inputs.state.last_gate is not None and (
            saved := unnest(_SAVED_AS, job.store.learners(part=_SAVED_AS)[0])
        ):
            learner.restore(saved)
        ranks = learner.run(inputs.metered, inputs.rows, frame.transform.forward(quantiles))
        state = nest(_SAVED_AS, learner.save())
    paths = paths_with(quantiles, frame.levels, ranks, processed.bounds, frame.transform)
    return Drawn(processed, mean(quantiles, frame.levels), paths, ranks, state)
