"""The fixed mix of experts with the least pinball loss, when experts may be asleep.

Weights that can be negative cannot be renormalised over the experts that are awake. So a sleeping
expert's value is imputed, in fitting and in forecasting alike. With confidences c, the value xₖ
becomes aₖ xₖ + (1 - aₖ) m, where aₖ = cₖ / max c and m = Σ cⱼ xⱼ / Σ cⱼ.
"""

import numpy as np

from .arrays import Floats, Ints
from .compiled import compiled
from .quantile_regression import NO_BASIS, SHRINKAGE, simplex, tie_breaks


@compiled
def effective_weights(weights: Floats, confidence: Floats, out: Floats) -> None:
    """Write into `out` the weight that each expert's own value has once sleepers are imputed.

    All three arrays are (expert,). If no expert is awake, `weights` is copied.
    """
    most, total, imputed = confidence.max(), confidence.sum(), 0.0
    for k in range(len(weights) if most else 0):
        imputed += weights[k] * (1 - confidence[k] / most)
    for k in range(len(weights)):
        out[k] = confidence[k] * (weights[k] / most + imputed / total) if most else weights[k]


@compiled
def impute_sleepers(values: Floats, confidence: Floats, out: Floats) -> None:
    """Write the imputed (expert, round) values into `out`; NaN in a round where all are asleep."""
    count, rounds = values.shape
    for i in range(rounds):
        most = total = mean = 0.0
        for k in range(count):
            most, total = max(most, confidence[k, i]), total + confidence[k, i]
            mean += confidence[k, i] * values[k, i]
        for k in range(count):
            own = confidence[k, i] / most if most else 0.0
            out[k, i] = own * values[k, i] + (1 - own) * mean / total if most else np.nan


@compiled
def fit_mix(
    values: Floats, outcomes: Floats, levels: Floats, convex: bool, basis: Ints
) -> tuple[Floats, bool]:
    """Find the weights w that minimise Σᵢ pinball(outcomeᵢ, Σₖ wₖ valueₖᵢ) at each round's level.

    Args:
        values: (expert, round). Rounds with NaN are left out.
        outcomes: (round,).
        levels: (round,).
        convex: whether the weights must be 0 or more, and sum to 1.
        basis: (expert,), the simplex basis to start from, or `NO_BASIS`. It is updated in place.

    Returns:
        The weights, (expert,), and whether the simplex finished within its limit.
    """
    count, rounds = values.shape
    free = count - convex  # in a convex mix the last weight is what the others leave
    first = 2 * count  # rows that shrink to equal weights, rows that bound them, then the data
    columns, targets = np.zeros((free, first + rounds)), np.zeros(first + rounds)
    above, below = np.zeros(first + rounds), np.zeros(first + rounds)
    size = 0.0
    for i in range(rounds):
        if not np.isnan(values[0, i]):
            reference = values[count - 1, i] if convex else 0.0
            targets[first + i] = outcomes[i] - reference
            above[first + i], below[first + i] = levels[i], 1 - levels[i]
            for k in range(free):
                columns[k, first + i] = values[k, i] - reference
                size = max(size, abs(columns[k, first + i]))
    for i in range(first, first + rounds if size else 0):
        targets[i] /= size
        for k in range(free):
            columns[k, i] /= size
    for k in range(count):
        # Unequal penalties leave one best mix even among identical experts.
        above[k] = below[k] = SHRINKAGE * (1 + k / count)
        if k < free:
            columns[k, k] = columns[k, count + k] = 1.0
            targets[k], above[count + k] = 1 / count, 4.0 * rounds * convex
        else:
            columns[:, k] = columns[:, count + k] = 1.0
            targets[k], targets[count + k], below[count + k] = 1 - 1 / count, 1.0, 4.0 * rounds
    if basis[0] == NO_BASIS:
        for k in range(free):
            basis[k] = k
    weights = np.ones(count)
    targets += tie_breaks(len(targets))
    solution, solved = simplex(columns, targets, above, below, basis[:free])
    for k in range(free):
        weights[k] = max(solution[k], 0.0) if convex else solution[k]
    if convex:
        weights[free] = max(1 - weights[:free].sum(), 0.0)
    return weights, solved
