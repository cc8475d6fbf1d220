"""`combine`: the aggregation engine on arrays, with no store."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..core.arrays import Floats, Ints
from ..core.checks import checked_confidence, checked_forecasts, checked_levels
from .arguments import checked_delay, checked_options, contiguous
from .methods.candidates import CandidateSet
from .methods.rule import Rounds
from .plan import make_plan

BLOCK_WEIGHTS = 2_000_000  # of all candidates together: bounds the memory beside the result


@dataclass(frozen=True)
class Combination:
    """The result of `combine`."""

    quantiles: Floats
    """(steps, levels); NaN where every expert was asleep."""
    weights: Floats
    """(steps + 1, experts, levels): the weights behind each forecast, then the final ones."""
    chosen: Ints
    """(steps + 1,): the entry of `candidates` that each row of `weights` came from."""
    candidates: list[dict[str, Any]]
    """Every combination of the options that were given as lists."""


def combine(
    outcomes: ArrayLike,
    quantiles: ArrayLike,
    levels: ArrayLike,
    method: str = "boa",
    *,
    confidence: ArrayLike | None = None,
    delay: ArrayLike = 0,
    ensemble: bool = False,
    **options: Any,
) -> Combination:
    """Combine the quantile forecasts of several experts, learning their weights step by step.

    Each combined forecast uses only the outcomes that were known before it. docs/aggregators.md
    describes the methods and their options.

    Args:
        outcomes: (steps,), the observed values. A NaN is not learned from.
        quantiles: (steps, experts, levels), in the outcomes' unit. An expert with a NaN is asleep
            at that step: it gets no weight. Quantiles that cross are sorted.
        levels: (levels,), increasing probabilities strictly between 0 and 1.
        method: boa, ewa, ml_poly, bma, qr, qr_convex, uniform, aa, wa, eg or ridge.
        confidence: (steps, experts) in [0, 1], by default 1. It multiplies an expert's weight.
        delay: the extra steps before an outcome is known, as one number or (steps,). The outcome
            of step t first affects the forecast of step t + delay + 1.
        ensemble: if true, the last axis of `quantiles` holds ensemble members, padded with NaN.
        **options: the method's options, such as `eta`, `forget` or `smooth`. Given a list, every
            value is tried, and the one with the least loss so far is used at each step.

    Returns:
        A `Combination`, with the combined `quantiles` (steps, levels), the `weights`
        (steps + 1, experts, levels), the `candidates` and which of them was `chosen`.

    Raises:
        BadInput: an argument has the wrong shape or value. The message names it.

    Example:
        The first expert knows the outcomes' distribution, and the second is 3 too high.

        >>> outcomes = np.random.default_rng(0).normal(size=200)
        >>> quantiles = np.tile([[-1.3, 0.0, 1.3], [1.7, 3.0, 4.3]], (200, 1, 1))
        >>> result = combine(outcomes, quantiles, levels=[0.1, 0.5, 0.9])
        >>> result.quantiles[0].round(1)  # it starts with equal weights
        array([0.2, 1.5, 2.8])
        >>> result.weights[-1].mean(axis=1).round(1)  # and ends by following the first
        array([1., 0.])
    """
    levels = checked_levels(levels)
    outcomes, quantiles = checked_forecasts(outcomes, quantiles, "any" if ensemble else len(levels))
    steps, count = quantiles.shape[:2]
    confidence, delays = checked_confidence(confidence, (steps, count)), checked_delay(delay, steps)
    names = list(map(str, range(count)))
    learner = CandidateSet(checked_options(method, options), names, levels, ensemble)
    result = Combination(
        np.empty((steps, len(levels))),
        np.empty((steps + 1, count, len(levels))),
        np.empty(steps + 1, np.int64),
        [candidate._asdict() for candidate in learner.candidates],
    )
    reach = int(delays.max(initial=0)) + 1
    block = int(np.clip(BLOCK_WEIGHTS // (len(learner.rules) * result.weights[0].size), 16, 512))
    outputs, first = learner.empty_outputs(0), 0
    for start in range(0, steps + 1, block):
        # The rows of a block are its own, and before them those that may still await an outcome.
        stop, held, held_first = min(start + block, steps), outputs, first
        first = max(start - reach, 0)
        outputs = learner.empty_outputs(stop - first)
        for name, array in outputs.items():
            array[:, : start - first] = held[name][:, first - held_first :]
        issued, learned_at = np.arange(start, stop), np.arange(first, stop) + delays[first:stop] + 1
        learns = (start <= learned_at) & (learned_at < min(start + block, steps + 1))
        plan = make_plan(issued, learned_at, learns)
        inputs = (contiguous(array[first:stop]) for array in (quantiles, confidence, outcomes))
        rounds = Rounds(*inputs, **outputs)
        chosen = learner.run(plan, rounds, result.weights[start : start + block])
        result.chosen[start : start + block] = chosen
        result.quantiles[start:stop] = rounds.forecasts[chosen[: len(issued)], issued - first]
    return result
