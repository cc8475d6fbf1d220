"""The steps of exponentiated gradient and ridge, from the energy form of the CRPS.

A mixture with weights u has CRPS = Σₖ uₖ E|Xₖ - y| - ½ Σₖ Σⱼ uₖ uⱼ E|Xₖ - Xⱼ|, where Xₖ is drawn
from expert k and y is the outcome (Thorey, Mallet and Baudin). Here `errors`, (expert,), is E|Xₖ -
y| and `pairwise`, (expert, expert), is E|Xₖ - Xⱼ|. Both are in the outcome's unit.
"""

import numpy as np

from ...core.arrays import Floats
from ...core.compiled import inner
from ...core.mixing import effective_weights
from ..kernels.step_functions import StepFunctions


@inner
def distances(cdfs: StepFunctions, outcome: float) -> tuple[Floats, Floats]:
    """Return `errors` and `pairwise` for one outcome. They are 0 for an expert that is asleep.

    Within an ensemble of M members the distance is scaled by M / (M - 1), as in the class CRPS.
    Without that a small ensemble looks narrower than its distribution, and wide ones are favoured.
    """
    experts, awake, steps, members = cdfs
    count, size = experts.shape
    errors, pairwise = np.zeros(count), np.zeros((count, count))
    for k in range(count):
        if awake[k] > 0:
            for j in range(size):
                errors[k] += (steps[k, j + 1] - steps[k, j]) * abs(experts[k, j] - outcome)
            for other in range(k + 1):
                if awake[other] > 0:
                    pairwise[k, other] = pairwise[other, k] = _mean_distance(
                        experts, steps, k, other
                    )
            if members[k] > 1:
                pairwise[k, k] *= members[k] / (members[k] - 1)
    return errors, pairwise


@inner
def _mean_distance(experts: Floats, steps: Floats, a: int, b: int) -> float:
    """E|X - X'| between experts a and b, as the integral of F(1 - G) + G(1 - F)."""
    size = experts.shape[1]
    i = j = 0
    total, left = 0.0, min(experts[a, 0], experts[b, 0])
    while i < size or j < size:
        first = j == size or (i < size and experts[a, i] <= experts[b, j])
        right = experts[a, i] if first else experts[b, j]
        total += (right - left) * (steps[a, i] + steps[b, j] - 2 * steps[a, i] * steps[b, j])
        left, i, j = right, i + first, j + (not first)
    return total


@inner
def gradient_gains(errors: Floats, pairwise: Floats, shares: Floats, gradient: bool) -> Floats:
    """How much better each expert did than the mixture: (expert,).

    With `gradient` it is Σⱼ uⱼ gⱼ - gₖ, where gₖ = E|Xₖ - y| - Σⱼ uⱼ E|Xₖ - Xⱼ| is the gradient of
    the CRPS. Otherwise it is the mixture's CRPS less the expert's own.
    """
    losses, own = errors.copy(), 0.0
    for k in range(len(shares)):
        to_mix = (pairwise[k] * shares).sum()
        losses[k] -= to_mix if gradient else pairwise[k, k] / 2
        own += shares[k] * (errors[k] - (to_mix if gradient else to_mix / 2))
    return own - losses


@inner
def add_products(
    products: Floats, discount: float, errors: Floats, pairwise: Floats, awake: Floats
) -> None:
    """Discount `products`, and add ∫ (Fₖ - H)(Fⱼ - H), where H is the unit step at the outcome.

    As far as an expert is asleep, the mean of the awake ones takes its place.
    """
    count = len(awake)
    own, mean = awake / awake.max(), awake / awake.sum()
    with_mean, of_mean = np.zeros(count), 0.0
    for k in range(count):
        for j in range(count):
            with_mean[k] += mean[j] * (errors[k] + errors[j] - pairwise[k, j]) / 2
        of_mean += mean[k] * with_mean[k]
    for k in range(count):
        for j in range(count):
            direct = (errors[k] + errors[j] - pairwise[k, j]) / 2
            products[k, j] = (
                discount * products[k, j]
                + own[k] * (own[j] * direct + (1 - own[j]) * with_mean[k])
                + (1 - own[k]) * (own[j] * with_mean[j] + (1 - own[j]) * of_mean)
            )


@inner
def ridge_shares(
    products: Floats, penalty: float, prior: Floats, awake: Floats, shares: Floats
) -> None:
    """Write into `shares` the u with Σu = 1 that minimises u'(products)u + penalty |u - prior|²."""
    count, weights = len(prior), prior.copy()
    if penalty > 0:
        values, vectors = np.linalg.eigh(products / penalty)
        from_prior, from_ones = np.zeros(count), np.zeros(count)
        for c in range(count):
            # The class CRPS is unbiased, and so not always convex on a short record.
            shrink = 1 / (1 + max(values[c], 0.0))
            along_prior, along_ones = (vectors[:, c] * prior).sum(), vectors[:, c].sum()
            for k in range(count):
                from_prior[k] += shrink * along_prior * vectors[k, c]
                from_ones[k] += shrink * along_ones * vectors[k, c]
        weights = from_prior + from_ones * (1 - from_prior.sum()) / from_ones.sum()
    effective_weights(weights, awake, shares)
