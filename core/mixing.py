"""The fixed mix of experts with the least pinball loss, when experts may sleep.

Weights that can be negative cannot be renormalised over whoever is awake. So, as far as an expert
sleeps, the confidence-weighted mean of the others stands in for it, in fitting and in use alike.
"""

import numpy as np

from .arrays import Floats, Ints
from .compiled import compiled
from .quantile_regression import PULL, descend, tie_breaks


@compiled
def stand_in(weights: Floats, confidence: Floats, out: Floats) -> None:
    """The weights that the experts' own answers end up with. With nobody awake, `weights`."""
    most, total, lent = confidence.max(), confidence.sum(), 0.0
    for k in range(len(weights) if most else 0):
        lent += weights[k] * (1 - confidence[k] / most)
    for k in range(len(weights)):
        out[k] = confidence[k] * (weights[k] / most + lent / total) if most else weights[k]


@compiled
def with_stand_ins(values: Floats, confidence: Floats, out: Floats) -> None:
    """The same, applied to (expert, round) values. A round with nobody awake becomes NaN."""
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
def fit_mix(values: Floats, outcomes: Floats, levels: Floats, convex: bool, basis: Ints) -> Floats:
    """Weights for (expert, round) values, each round with its own level. NaN rounds are left out.

    `basis` (expert,) carries the solution from call to call; -1 in front starts afresh.
    """
    count, rounds = values.shape
    free = count - convex  # in a convex mix the last weight is what the others leave
    first = 2 * count  # rows that pull to equal weights, rows that bound them, and then the data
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
        # Unequal pulls leave one best mix even among identical experts.
        above[k] = below[k] = PULL * (1 + k / count)
        if k < free:
            columns[k, k] = columns[k, count + k] = 1.0
            targets[k], above[count + k] = 1 / count, 4.0 * rounds * convex
        else:
            columns[:, k] = columns[:, count + k] = 1.0
            targets[k], targets[count + k], below[count + k] = 1 - 1 / count, 1.0, 4.0 * rounds
    if basis[0] < 0:
        for k in range(free):
            basis[k] = k
    weights = np.ones(count)
    solution = descend(columns, targets + tie_breaks(len(targets)), above, below, basis[:free])
    for k in range(free):
        weights[k] = max(solution[k], 0.0) if convex else solution[k]
    if convex:
        weights[free] = max(1 - weights[:free].sum(), 0.0)
    return weights
