"""The CRPS of a mixture u as Σ u E|X - y| - ½ Σ u u' E|X - X'|, for gradient and ridge steps."""

import numpy as np

from ...core.arrays import Floats
from ...core.compiled import inner
from ...core.mixing import stand_in


@inner
def distances(
    experts: Floats, awake: Floats, steps: Floats, members: Floats, outcome: float
) -> tuple[Floats, Floats]:
    """E|X - y| for each awake expert, and E|X - X'| for each pair.

    Within an ensemble of M members the distance is scaled by M / (M - 1), as in the class CRPS.
    Without that a small ensemble looks narrower than its law, and wide ones are favoured.
    """
    count, size = experts.shape
    errors, apart = np.zeros(count), np.zeros((count, count))
    for k in range(count):
        if awake[k] > 0:
            for j in range(size):
                errors[k] += (steps[k, j + 1] - steps[k, j]) * abs(experts[k, j] - outcome)
            for other in range(k + 1):
                if awake[other] > 0:
                    apart[k, other] = apart[other, k] = _apart(experts, steps, k, other)
            if members[k] > 1:
                apart[k, k] *= members[k] / (members[k] - 1)
    return errors, apart


@inner
def _apart(experts: Floats, steps: Floats, a: int, b: int) -> float:
    """The integral of F(1 - G) + G(1 - F)."""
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
def gradient_gains(errors: Floats, apart: Floats, shares: Floats, gradient: bool) -> Floats:
    """How far each expert's gradient, or else its own CRPS, lies below the mixture's."""
    losses, own = errors.copy(), 0.0
    for k in range(len(shares)):
        pull = (apart[k] * shares).sum()
        losses[k] -= pull if gradient else apart[k, k] / 2
        own += shares[k] * (errors[k] - (pull if gradient else pull / 2))
    return own - losses


@inner
def add_products(
    products: Floats, memory: float, errors: Floats, apart: Floats, awake: Floats
) -> None:
    """Add the integrals of (F - H)(G - H), with H the outcome's step. Sleepers have stand-ins."""
    count = len(awake)
    own, mean = awake / awake.max(), awake / awake.sum()
    with_mean, of_mean = np.zeros(count), 0.0
    for k in range(count):
        for j in range(count):
            with_mean[k] += mean[j] * (errors[k] + errors[j] - apart[k, j]) / 2
        of_mean += mean[k] * with_mean[k]
    for k in range(count):
        for j in range(count):
            direct = (errors[k] + errors[j] - apart[k, j]) / 2
            products[k, j] = (
                memory * products[k, j]
                + own[k] * (own[j] * direct + (1 - own[j]) * with_mean[k])
                + (1 - own[k]) * (own[j] * with_mean[j] + (1 - own[j]) * of_mean)
            )


@inner
def ridge_shares(
    products: Floats, penalty: float, prior: Floats, awake: Floats, shares: Floats
) -> None:
    """Minimise u'(products)u + penalty |u - prior|² over the u that sum to 1."""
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
    stand_in(weights, awake, shares)
