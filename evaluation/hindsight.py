"""What could have been had, knowing the outcomes: the best expert and the best fixed mix."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..core.arrays import Floats
from ..core.checks import checked_confidence, checked_forecasts, checked_levels, numbers
from ..core.mixing import fit_mix, with_stand_ins
from ..core.scores import crps


@dataclass(frozen=True)
class Hindsight:
    """Regret is the forecast's CRPS minus the reference's, summed up to each step."""

    best_expert: int
    expert_regret: Floats
    """(steps, experts), with each step weighted by the expert's confidence."""
    mix_weights: Floats
    """(experts, levels): the convex weights with the least pinball loss at each level."""
    mix_quantiles: Floats
    """(steps, levels)"""
    mix_regret: Floats
    """(steps,)"""


def hindsight(
    outcomes: ArrayLike,
    quantiles: ArrayLike,
    levels: ArrayLike,
    forecasts: ArrayLike,
    confidence: ArrayLike | None = None,
) -> Hindsight:
    """Hold `forecasts` (steps, levels) against its experts. The rest is as for `combine`."""
    levels = checked_levels(levels)
    outcomes, quantiles = checked_forecasts(outcomes, quantiles, len(levels))
    steps, count, size = quantiles.shape
    own = crps(outcomes, numbers("forecasts", forecasts, (steps, size)), levels)
    awake = checked_confidence(confidence, (steps, count)) * np.isfinite(quantiles).all(axis=2)
    quantiles = np.sort(np.where(awake[:, :, None] > 0, quantiles, 0), axis=2)
    losses = np.column_stack([crps(outcomes, quantiles[:, k], levels) for k in range(count)])
    expert_regret = np.nancumsum(awake * (own[:, None] - losses), axis=0)

    weights, mixed = np.empty((count, size)), np.empty((steps, size))
    values = np.empty((count, steps))
    scored = np.isfinite(outcomes)
    for p, level in enumerate(levels):
        with_stand_ins(quantiles[:, :, p].T.astype(float, "C"), awake.T.astype(float, "C"), values)
        weights[:, p] = fit_mix(
            np.ascontiguousarray(values[:, scored]),
            outcomes[scored].astype(float),
            np.full(scored.sum(), level),
            True,
            np.full(count, -1),
        )
        mixed[:, p] = weights[:, p] @ values
    mixed.sort(axis=1)
    totals = np.where(awake.any(axis=0), expert_regret[-1:].sum(axis=0), -np.inf)
    mix_regret = np.nancumsum(own - crps(outcomes, mixed, levels))
    return Hindsight(int(totals.argmax()), expert_regret, weights, mixed, mix_regret)
