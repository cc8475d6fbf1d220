"""The running sums of the level-by-level methods, and the weights that follow from them."""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats
from ...core.compiled import bare, inner
from .weights import exp

METHODS = ("boa", "ewa", "ml_poly", "bma", "uniform")
BOA, EWA, ML_POLY, BMA, UNIFORM = range(len(METHODS))
BLANK = 1e-4  # of the least sum of squared regrets among those awake
FLOOR = 1e-150  # keeps a rate finite while an expert has no regret at all


class Tuning(NamedTuple):
    method: int
    gradient: bool
    eta: float
    """0 is the method's default."""
    memory: float
    fixed_share: float
    soft_threshold: float
    hard_threshold: float
    prior: Floats


class Tally(NamedTuple):
    regret: Floats
    """(expert, coefficient), like the next two. For BMA it holds the loss."""
    variance: Floats
    largest: Floats
    member: Floats
    """(expert,): 1 once it has been awake. Until then it does not count at all."""
    updates: Floats
    """(1,), discounted like the sums."""


@bare
def _entropy(tuning: Tuning, member: Floats, k: int) -> float:
    """-ln of an expert's prior share among the members."""
    others = 0.0
    for j in range(len(member)):
        others += tuning.prior[j] * member[j] * (j != k)
    return np.log1p(others / tuning.prior[k]) if others else 1.0


@bare
def _boa_rate(variance: float, largest: float, inverse_entropy: float) -> float:
    root = np.sqrt(variance * inverse_entropy)
    bound = root if root > 2 * largest else 2 * largest
    return 1 / (bound if bound > FLOOR else FLOOR)


@bare
def refresh(tuning: Tuning, tally: Tally, rates: Floats) -> None:
    """The learning rates of BOA and EWA, which follow from the sums."""
    count, size = rates.shape
    members = max(tally.member.sum(), 2.0)
    if tuning.method == BOA:
        for k in range(count):
            inverse = 1 / _entropy(tuning, tally.member, k)
            for c in range(size):
                rates[k, c] = _boa_rate(tally.variance[k, c], tally.largest[k, c], inverse)
    elif tuning.method == EWA:
        for c in range(size):
            total = FLOOR
            for k in range(count):
                total += tally.variance[k, c] * tally.member[k]
            rate = tuning.eta or np.sqrt(2 * np.log(members) * members / total)
            for k in range(count):
                rates[k, c] = rate


@bare
def count_in(tuning: Tuning, tally: Tally, regrets: Floats, rates: Floats) -> None:
    """Add one round's regrets to the sums."""
    regret, variance, largest, member, updates = tally
    count, size = rates.shape
    memory, prior, inverse = tuning.memory, -1.0, 0.0
    updates[0] = memory * updates[0] + 1
    for k in range(count):
        if not member[k]:
            continue
        if tuning.method == BOA:
            if tuning.prior[k] != prior:
                prior, inverse = tuning.prior[k], 1 / _entropy(tuning, member, k)
            for c in range(size):
                r = regrets[k, c]
                squares, peak = memory * variance[k, c] + r * r, memory * largest[k, c]
                peak = peak if peak > abs(r) else abs(r)
                rate = _boa_rate(squares, peak, inverse)
                variance[k, c], largest[k, c], rates[k, c] = squares, peak, rate
                regret[k, c] = memory * regret[k, c] + r * (1 - rate * r) / 2
        else:
            fading = 1.0 if tuning.method == ML_POLY else memory
            for c in range(size):
                regret[k, c] = memory * regret[k, c] + regrets[k, c]
                variance[k, c] = fading * variance[k, c] + regrets[k, c] ** 2
    if tuning.method == EWA:
        refresh(tuning, tally, rates)


@bare
def weigh(
    tuning: Tuning, tally: Tally, rates: Floats, shaped: bool, weights: Floats, line: Floats
) -> None:
    """Weights by (expert, coefficient). They are normalised only if a later step needs it."""
    member, prior = tally.member, tuning.prior
    count, size = weights.shape
    members = member.sum()
    if not (members and tally.updates[0]):
        for k in range(count):
            for c in range(size):
                weights[k, c] = prior[k] * (member[k] if members else 1.0)
        return
    _merits(tuning, tally, rates, weights, line)
    trimmed = tuning.fixed_share > 0 or tuning.soft_threshold > 0 or tuning.hard_threshold > 0
    mass, unequal = 0.0, False  # numba's min and max would allocate
    for k in range(count):
        mass, unequal = mass + prior[k] * member[k], unequal or prior[k] != prior[0]
    if shaped or trimmed:
        # profoc normalises ML-Poly after the prior, and the others before it.
        after = tuning.method == ML_POLY
        for c in range(size):
            line[c] = 0.0
        for k in range(count):
            factor = prior[k] if after else mass / members
            for c in range(size):
                line[c] += weights[k, c] * factor
        for c in range(size):
            line[c] = 1 / line[c]
        for k in range(count):
            for c in range(size):
                weights[k, c] *= line[c] * prior[k]
    elif unequal:
        for k in range(count):
            for c in range(size):
                weights[k, c] *= prior[k]
    if trimmed:
        _trim(tuning, member, weights)


@bare
def _merits(tuning: Tuning, tally: Tally, rates: Floats, merits: Floats, top: Floats) -> None:
    """Each method's weights, before the prior and up to a factor."""
    regret, variance, _, member, updates = tally
    count, size = merits.shape
    gain = (tuning.eta or 1.0) if tuning.method == BOA else 1.0
    for c in range(size):
        top[c] = -np.inf
    for k in range(count):
        if not member[k]:
            for c in range(size):
                merits[k, c] = 0.0
        elif tuning.method == ML_POLY:
            for c in range(size):
                merits[k, c] = max(regret[k, c], 1e-200) / (variance[k, c] + FLOOR)
        elif tuning.method == BMA:
            # By default, the posterior under the asymmetric Laplace law that pinball loss implies.
            power = 2 * tuning.eta or updates[0]
            for c in range(size):
                merits[k, c] = -power * np.log(regret[k, c] + FLOOR)
                top[c] = max(top[c], merits[k, c])
        else:
            for c in range(size):
                score = gain * rates[k, c] * regret[k, c]
                merits[k, c], top[c] = score, (score if score > top[c] else top[c])
    for k in range(count):
        if member[k] and tuning.method == BOA:
            for c in range(size):
                merits[k, c] = rates[k, c] * exp(merits[k, c] - top[c])
        elif member[k] and tuning.method != ML_POLY:
            for c in range(size):
                merits[k, c] = exp(merits[k, c] - top[c])


@bare
def _trim(tuning: Tuning, member: Floats, weights: Floats) -> None:
    """The soft threshold, the hard one, and then fixed share."""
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
def admit(tuning: Tuning, tally: Tally, newcomer: int, rates: Floats) -> None:
    """Give a late expert the record of the mix so far, and about an equal share.

    With an empty record its learning rate would be huge, and it would wake with all the weight.
    """
    count, size = rates.shape
    members = tally.member.sum()
    if members and tally.updates[0]:
        merits = np.empty((count, size))
        _merits(tuning, tally, rates, merits, np.empty(size))
        for c in range(size):
            total, crowding, rate = merits[:, c].sum(), 0.0, 0.0
            for k in range(count):
                if tally.member[k]:
                    share = merits[k, c] / total
                    tally.regret[newcomer, c] += share * tally.regret[k, c]
                    tally.variance[newcomer, c] += share * tally.variance[k, c]
                    tally.largest[newcomer, c] += share * tally.largest[k, c]
                    crowding, rate = crowding + members * share**2, rate + share * rates[k, c]
            if tuning.method in (BOA, EWA):
                gain = (tuning.eta or 1.0) if tuning.method == BOA else 1.0
                tally.regret[newcomer, c] -= np.log(crowding) / (gain * rate)
    tally.member[newcomer] = 1.0
    refresh(tuning, tally, rates)


@inner
def dismiss_blanks(tuning: Tuning, tally: Tally, awake: Floats, rates: Floats) -> None:
    """Make newcomers again of the sleepers whose record is all but empty, for the same reason.

    One gets there by being awake only alone, or only when no outcome came, or by forgetting.
    """
    count, size = rates.shape
    sums, least = np.zeros(count), np.inf
    for k in range(count):
        for c in range(size):
            sums[k] += tally.variance[k, c]
        if tally.member[k] and awake[k] > 0:
            least = min(least, sums[k])
    for k in range(count):
        if tally.member[k] and awake[k] == 0 and sums[k] < BLANK * least < np.inf:
            tally.member[k] = 0.0
            for c in range(size):
                tally.regret[k, c] = tally.variance[k, c] = tally.largest[k, c] = 0.0
            refresh(tuning, tally, rates)
