"""The best expert and the best fixed mix, chosen with knowledge of all the outcomes."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..core.arrays import Floats
from ..core.checks import checked_confidence, checked_forecasts, checked_levels, numbers
from ..core.mixing import fit_mix, impute_sleepers
from ..core.quantile_regression import NO_BASIS, warn_if_unsolved
from ..core.quantiles import crps


@dataclass(frozen=True)
class Hindsight:
    """The result of `hindsight`, which also defines the regret."""

    best_expert: int
    """The index of the expert against which the final regret is largest."""
    expert_regret: Floats
    """(steps, experts), with each step weighted by the expert's confidence."""
    mix_weights: Floats
    """(experts, levels): the convex weights with the least pinball loss at each level."""
    mix_quantiles: Floats
    """(steps, levels): the forecasts of that best fixed mix."""
    mix_regret: Floats
    """(steps,): the regret against that mix."""


def hindsight(
    outcomes: ArrayLike,
    quantiles: ArrayLike,
    levels: ArrayLike,
    forecasts: ArrayLike,
    confidence: ArrayLike | None = None,
) -> Hindsight:
    """Compare forecasts with the best expert and the best fixed mix, both chosen in hindsight.

    The regret against a reference at step T is Σ (CRPS(forecast) - CRPS(reference)) over the steps
    up to T, in the outcomes' unit. It is negative if the forecasts were better.

    Args:
        outcomes: (steps,). Steps with NaN are left out.
        quantiles: (steps, experts, levels), the experts' forecasts, as for `combine`.
        levels: (levels,), increasing probabilities strictly between 0 and 1.
        forecasts: (steps, levels), the forecasts to judge, such as those from `combine`.
        confidence: (steps, experts) in [0, 1], by default 1.

    Returns:
        A `Hindsight`, with `best_expert` and `expert_regret` (steps, experts); and for the best
        fixed convex mix, `mix_weights` (experts, levels), `mix_quantiles` (steps, levels) and
        `mix_regret` (steps,).

    Example:
        Two experts always say 0 and 4, the outcome is always 1, and the forecast was their mean.

        >>> quantiles = np.tile([[0.0], [4.0]], (3, 1, 1))
        >>> found = hindsight([1, 1, 1], quantiles, [0.5], forecasts=quantiles.mean(axis=1))
        >>> found.best_expert, found.mix_weights.round(2).ravel(), found.mix_regret.round(2)
        (0, array([0.75, 0.25]), array([1., 2., 3.]))
    """
    levels = checked_levels(levels)
    outcomes, quantiles = checked_forecasts(outcomes, quantiles, len(levels))
    steps, count, size = quantiles.shape
    own = crps(outcomes, numbers("forecasts", forecasts, (steps, size)), levels)
    awake = checked_confidence(confidence, (steps, count)) * np.isfinite(quantiles).all(axis=2)
    quantiles = np.sort(np.where(awake[:, :, None] > 0, quantiles, 0), axis=2)
    losses = np.column_stack([crps(outcomes, quantiles[:, k], levels) for k in range(count)])
    expert_regret = np.nancumsum(awake * (own[:, None] - losses), axis=0)

    weights, mixed = np.empty((count, size)), np.empty((steps, size))
    values, scored = np.empty((count, steps)), np.isfinite(outcomes)
    known = outcomes[scored].astype(float)
    for p, level in enumerate(levels):
        impute_sleepers(quantiles[:, :, p].T.astype(float, "C"), awake.T.astype(float, "C"), values)
        regressors, basis = np.ascontiguousarray(values[:, scored]), np.full(count, NO_BASIS)
        weights[:, p], solved = fit_mix(regressors, known, np.full(len(known), level), True, basis)
        warn_if_unsolved(solved)
        mixed[:, p] = weights[:, p] @ values
    mixed.sort(axis=1)
    totals = np.where(awake.any(axis=0), expert_regret[-1:].sum(axis=0), -np.inf)
    mix_regret = np.nancumsum(own - crps(outcomes, mixed, levels))
    return Hindsight(int(totals.argmax()), expert_regret, weights, mixed, mix_regret)
