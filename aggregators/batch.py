"""`combine`: the aggregation engine on arrays, with no store."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..core.arrays import Floats, Ints
from ..core.checks import checked_confidence, checked_forecasts, checked_levels
from .arguments import checked_delay, checked_options, contiguous
from .methods.candidates import Grid
from .plan import make_plan

BLOCK_WEIGHTS = 2_000_000  # of all candidates together: bounds the memory beside the result


@dataclass(frozen=True)
class Combination:
    quantiles: Floats
    """(steps, levels); NaN where every expert was asleep."""
    weights: Floats
    """(steps + 1, experts, levels): those that made each forecast, and those that stand after."""
    chosen: Ints
    """(steps + 1,): the entry of `candidates` that each came from."""
    candidates: list[dict[str, Any]]
    """The options of each point of the grid."""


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
    """Combine experts online: each forecast uses only the outcomes known before it.

    Args:
        outcomes: (steps,). NaN teaches nothing.
        quantiles: (steps, experts, levels). An expert with a NaN is asleep for that step.
        levels: increasing probabilities.
        method: boa, ewa, ml_poly, bma, qr, qr_convex, uniform, aa, wa, eg or ridge.
        confidence: (steps, experts) in [0, 1].
        delay: extra steps before an outcome is known; one number, or one for each step.
        ensemble: the last axis of `quantiles` holds raw members, padded with NaN.
        **options: see docs/aggregators.md. A list is a grid, chosen from online.
    """
    levels = checked_levels(levels)
    outcomes, quantiles = checked_forecasts(outcomes, quantiles, "any" if ensemble else len(levels))
    steps, count = quantiles.shape[:2]
    confidence, delays = checked_confidence(confidence, (steps, count)), checked_delay(delay, steps)
    grid = Grid(checked_options(method, options), list(map(str, range(count))), levels, ensemble)
    result = Combination(
        np.empty((steps, len(levels))),
        np.empty((steps + 1, count, len(levels))),
        np.empty(steps + 1, np.int64),
        [candidate._asdict() for candidate in grid.candidates],
    )
    reach = int(delays.max(initial=0)) + 1
    block = int(np.clip(BLOCK_WEIGHTS // (len(grid.rules) * result.weights[0].size), 16, 512))
    memos, first = grid.memos(0), 0
    for start in range(0, steps + 1, block):
        # The rows of a block are its own, and before them those that may still await an outcome.
        stop, held, before = min(start + block, steps), memos, first
        first = max(start - reach, 0)
        rows, memos = np.arange(first, stop), grid.memos(stop - first)
        for new, old in zip(memos, held, strict=True):
            new[:, : start - first] = old[:, first - before :]
        learned = rows + delays[first:stop] + 1
        due = (start <= learned) & (learned < min(start + block, steps + 1))
        plan = make_plan(np.where(rows >= start, rows, -1), np.where(due, learned, -1))
        answers, awake, seen = (
            contiguous(a[first:stop]) for a in (quantiles, confidence, outcomes)
        )
        chosen = grid.play(plan, answers, awake, seen, memos, result.weights[start : start + block])
        result.chosen[start : start + block] = chosen
        own = np.arange(start, stop) - first
        result.quantiles[start:stop] = memos.forecasts[chosen[: len(own)], own]
    return result
