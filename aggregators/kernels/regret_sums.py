"""The running sums of the level-by-level methods, and the weights that follow from them.

`methods/regret.py` has the formulas. A *coefficient* is a level, or one function of the basis if
weights are learned in a basis. A *member* is an expert that has a record of regrets.
"""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats
from ...core.compiled import inner
from .weights import exp

METHODS = ("boa", "ewa", "ml_poly", "bma", "uniform")
BOA, EWA, ML_POLY, BMA, UNIFORM = range(len(METHODS))
NEGLIGIBLE = 1e-4  # of the least sum of squared regrets among those awake
FLOOR = 1e-150  # keeps a rate finite while an expert has no regret at all


class Tuning(NamedTuple):
    """The options of one candidate, in a form that compiled code can read."""

    method: int
    gradient: bool
    eta: float
    """The learning rate, or 0 for the method's default."""
    discount: float
    """1 - forget: the share of the past that is kept at each outcome."""
    fixed_share: float
    soft_threshold: float
    hard_threshold: float
    prior: Floats


class RegretSums(NamedTuple):
    """All that these methods learn. The field names are keys of the saved state."""

    regret: Floats
    """(expert, coefficient): the cumulative regret R. For BMA it holds the cumulative loss."""
    variance: Floats
    """(expert, coefficient): the sum V of squared regrets."""
    largest: Floats
    """(expert, coefficient): the largest absolute regret E, for BOA."""
    member: Floats
    """(expert,): 1 once the expert has been awake. Until then it does not count at all."""
    updates: Floats
    """(1,): the number of outcomes, discounted like the sums."""


@inner
def _entropy(tuning: Tuning, member: Floats, k: int) -> float:
    """-ln of an expert's prior share among the members."""
    others = 0.0
    for j in range(len(member)):
        others += tuning.prior[j] * member[j] * (j != k)
    return np.log1p(others / tuning.prior[k]) if others else 1.0


@inner
def _boa_rate(variance: float, largest: float, inverse_entropy: float) -> float:
    root = np.sqrt(variance * inverse_entropy)
    bound = root if root > 2 * largest else 2 * largest
    return 1 / (bound if bound > FLOOR else FLOOR)


@inner
def update_rates(tuning: Tuning, sums: RegretSums, rates: Floats) -> None:
    """Write the learning rates of BOA or EWA into `rates`, (expert, coefficient)."""
    count, size = rates.shape
    members = max(sums.member.sum(), 2.0)
    if tuning.method == BOA:
        for k in range(count):
            inverse = 1 / _entropy(tuning, sums.member, k)
            for c in range(size):
                rates[k, c] = _boa_rate(sums.variance[k, c], sums.largest[k, c], inverse)
    elif tuning.method == EWA:
        for c in range(size):
            total = FLOOR
            for k in range(count):
                total += sums.variance[k, c] * sums.member[k]
            rate = tuning.eta or np.sqrt(2 * np.log(members) * members / total)
            for k in range(count):
                rates[k, c] = rate


@inner
def add_regrets(tuning: Tuning, sums: RegretSums, regrets: Floats, rates: Floats) -> None:
    """Add one outcome's (expert, coefficient) regrets to the sums, and update `rates`."""
    regret, variance, largest, member, updates = sums
    count, size = rates.shape
    discount, prior, inverse = tuning.discount, -1.0, 0.0
    updates[0] = discount * updates[0] + 1
    for k in range(count):
        if not member[k]:
            continue
        if tuning.method == BOA:
            if tuning.prior[k] != prior:
                prior, inverse = tuning.prior[k], 1 / _entropy(tuning, member, k)
            for c in range(size):
                r = regrets[k, c]
                squares, biggest = discount * variance[k, c] + r * r, discount * largest[k, c]
                biggest = biggest if biggest > abs(r) else abs(r)
                rate = _boa_rate(squares, biggest, inverse)
                variance[k, c], largest[k, c], rates[k, c] = squares, biggest, rate
                regret[k, c] = discount * regret[k, c] + r * (1 - rate * r) / 2
        else:
            fading = 1.0 if tuning.method == ML_POLY else discount
            for c in range(size):
                regret[k, c] = discount * regret[k, c] + regrets[k, c]
                variance[k, c] = fading * variance[k, c] + regrets[k, c] ** 2
    if tuning.method == EWA:
        update_rates(tuning, sums, rates)


@inner
def compute_weights(
    tuning: Tuning, sums: RegretSums, rates: Floats, smoothed: bool, weights: Floats, totals: Floats
) -> None:
    """Write the method's weights into `weights`, (expert, coefficient).

    They are normalised only if they are to be smoothed, thresholded or given a fixed share.
    `totals`, (coefficient,), is working space.
    """
    member, prior = sums.member, tuning.prior
    count, size = weights.shape
    members = member.sum()
    if not (members and sums.updates[0]):
        for k in range(count):
            for c in range(size):
                weights[k, c] = prior[k] * (member[k] if members else 1.0)
        return
    _raw_weights(tuning, sums, rates, weights, totals)
    shrunk = tuning.fixed_share > 0 or tuning.soft_threshold > 0 or tuning.hard_threshold > 0
    mass, unequal = 0.0, False  # numba's min and max would allocate
    for k in range(count):
        mass, unequal = mass + prior[k] * member[k], unequal or prior[k] != prior[0]
    if smoothed or shrunk:
        # profoc normalises ML-Poly after the prior, and the others before it.
        after = tuning.method == ML_POLY
        for c in range(size):
            totals[c] = 0.0
        for k in range(count):
            factor = prior[k] if after else mass / members
            for c in range(size):
                totals[c] += weights[k, c] * factor
        for c in range(size):
            totals[c] = 1 / totals[c]
        for k in range(count):
            for c in range(size):
                weights[k, c] *= totals[c] * prior[k]
    elif unequal:
        for k in range(count):
            for c in range(size):
                weights[k, c] *= prior[k]
    if shrunk:
        _shrink(tuning, member, weights)


@inner
def _raw_weights(tuning: Tuning, sums: RegretSums, rates: Floats, raw: Floats, top: Floats) -> None:
    """Each method's weights, before the prior and up to a factor."""
    regret, variance, _, member, updates = sums
    count, size = raw.shape
    gain = (tuning.eta or 1.0) if tuning.method == BOA else 1.0
    for c in range(size):
        top[c] = -np.inf
    for k in range(count):
        if not member[k]:
            for c in range(size):
                raw[k, c] = 0.0
        elif tuning.method == ML_POLY:
            for c in range(size):
                raw[k, c] = max(regret[k, c], 1e-200) / (variance[k, c] + FLOOR)
        elif tuning.method == BMA:
            # By default, the posterior under the asymmetric Laplace law that pinball loss implies.
            power = 2 * tuning.eta or updates[0]
            for c in range(size):
                raw[k, c] = -power * np.log(regret[k, c] + FLOOR)
                top[c] = max(top[c], raw[k, c])
        else:
            for c in range(size):
                score = gain * rates[k, c] * regret[k, c]
                raw[k, c], top[c] = score, (score if score > top[c] else top[c])
    for k in range(count):
        if member[k] and tuning.method == BOA:
            for c in range(size):
                raw[k, c] = rates[k, c] * exp(raw[k, c] - top[c])
        elif member[k] and tuning.method != ML_POLY:
            for c in range(size):
                raw[k, c] = exp(raw[k, c] - top[c])


@inner
def _shrink(tuning: Tuning, member: Floats, weights: Floats) -> None:
    """Apply the soft threshold, the hard one, and then fixed share."""
    count, size = weights.shape
    soft = tuning.soft_threshold
    for cut, limit in ((soft, soft), (0.0, tuning.hard_threshold)):
        for c in range(size if limit > 0 else 0):
            best = 0
            for k in range(count):
                best = k if weights[k, c] > weights[best, c] else best
            emptied = weights[best, c] <= limit
            for k in range(count):
                weights[k, c] = weights[k, c] - cut if weights[k, c] > limit else 0.0
            if emptied:
                weights[best, c] = 1.0
    share = tuning.fixed_share / member.sum()
    for k in range(count):
        for c in range(size):
            weights[k, c] = (1 - tuning.fixed_share) * weights[k, c] + share * member[k]


@inner
def add_newcomer(tuning: Tuning, sums: RegretSums, newcomer: int, rates: Floats) -> None:
    """Make an expert a member, with the members' weighted mean record and about an equal share.

    With an empty record its learning rate would be huge, and it would wake with all the weight.
    """
    count, size = rates.shape
    members = sums.member.sum()
    if members and sums.updates[0]:
        raw = np.empty((count, size))
        _raw_weights(tuning, sums, rates, raw, np.empty(size))
        for c in range(size):
            total, crowding, rate = raw[:, c].sum(), 0.0, 0.0
            for k in range(count):
                if sums.member[k]:
                    share = raw[k, c] / total
                    sums.regret[newcomer, c] += share * sums.regret[k, c]
                    sums.variance[newcomer, c] += share * sums.variance[k, c]
                    sums.largest[newcomer, c] += share * sums.largest[k, c]
                    crowding, rate = crowding + members * share**2, rate + share * rates[k, c]
            if tuning.method in (BOA, EWA):
                gain = (tuning.eta or 1.0) if tuning.method == BOA else 1.0
                sums.regret[newcomer, c] -= np.log(crowding) / (gain * rate)
    sums.member[newcomer] = 1.0
    update_rates(tuning, sums, rates)


@inner
def reset_empty_records(tuning: Tuning, sums: RegretSums, awake: Floats, rates: Floats) -> None:
    """End the membership of sleeping experts whose squared regrets are negligible.

    They would otherwise wake with a huge learning rate. A record gets like that when the expert was
    awake only alone, or only when no outcome came, or through forgetting.
    """
    count, size = rates.shape
    squares, least = np.zeros(count), np.inf
    for k in range(count):
        for c in range(size):
            squares[k] += sums.variance[k, c]
        if sums.member[k] and awake[k] > 0:
            least = min(least, squares[k])
    for k in range(count):
        if sums.member[k] and awake[k] == 0 and squares[k] < NEGLIGIBLE * least < np.inf:
            sums.member[k] = 0.0
            for c in range(size):
                sums.regret[k, c] = sums.variance[k, c] = sums.largest[k, c] = 0.0
            update_rates(tuning, sums, rates)
