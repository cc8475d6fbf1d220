"""The methods that mix distribution functions: AA, WA, exponentiated gradient and online ridge.

AA and WA are V'yugin and Trunov's; the other two are Thorey, Mallet and Baudin's. An expert is read
as a step distribution function, so every CRPS here is an exact integral.
"""

from typing import NamedTuple

import numpy as np

from ...configs.aggregator import OF_DISTRIBUTIONS, Candidate
from ...core.arrays import Arrays, Floats, Ints
from ...core.compiled import compiled, inner
from ...core.quantiles import masses
from ..kernels.step_functions import load_members, merge, read_quantiles, step_crps
from ..kernels.weights import TINY, load_round
from .energy import add_products, distances, gradient_gains, ridge_shares
from .rule import Rounds, Rule

AA, WA, EG, RIDGE = range(len(OF_DISTRIBUTIONS))
MARGIN = 0.25  # of the range seen so far, on each side, when no bounds are given
EG_RATE = 0.1


class _Tuning(NamedTuple):
    method: int
    gradient: bool
    eta: float
    memory: float
    fixed_share: float
    penalty: float
    prior: Floats
    bounds: Floats
    levels: Floats
    steps: Floats
    """An expert's distribution function after 0, 1, 2, … of its quantiles; empty for ensembles."""


class _Learned(NamedTuple):
    log_weights: Floats
    """(expert,), relative to the prior."""
    products: Floats
    """(expert, expert), for ridge: the summed CRPS of a mix u is u'(products)u."""
    seen: Floats
    """The lowest and the highest value so far."""
    scale: Floats
    """The sum and the count of mean absolute errors. It takes the unit out of eta and penalty."""


class MixtureRule(Rule):
    common = ("seen", "scale")

    def __init__(self, candidate: Candidate, prior: Floats, levels: Floats, ensemble: bool) -> None:
        self.tuning = _Tuning(
            OF_DISTRIBUTIONS.index(candidate.method),
            candidate.gradient,
            candidate.eta or EG_RATE,
            1 - candidate.forget,
            candidate.fixed_share,
            candidate.penalty,
            prior / prior.sum(),
            np.array(candidate.bounds or (), dtype=float),
            levels,
            np.empty(0) if ensemble else np.append(0, np.cumsum(masses(levels))),
        )
        count = len(prior)
        self.state = _Learned(
            np.zeros(count), np.zeros((count, count)), np.array([np.inf, -np.inf]), np.zeros(2)
        )._asdict()

    def play(self, plan: Ints, rounds: Rounds, weights: Floats) -> None:
        learned, method = _Learned(**self.state), self.tuning.method
        # numba drops the branches of an argument that is None, so AA compiles without ridge.
        energy = True if method >= EG else None
        ensemble = None if len(self.tuning.steps) else True
        _play(plan, rounds, weights, self.tuning, learned, energy, ensemble)

    def restore(self, state: Arrays, places: Ints) -> None:
        """A newcomer starts as the mean of those who stay."""
        super().restore(state, places)
        stay = places[places >= 0]
        made_of = (places[:, None] == np.arange(len(state["products"]))).astype(float)
        if 0 < len(stay) < len(places):
            made_of[places < 0] = made_of.sum(axis=0) / len(stay)
            mean = np.logaddexp.reduce(state["log_weights"][stay]) - np.log(len(stay))
            self.state["log_weights"][places < 0] = mean
        self.state["products"] = made_of @ state["products"] @ made_of.T


@compiled
def _play(
    plan: Ints,
    rounds: Rounds,
    weights: Floats,
    tuning: _Tuning,
    learned: _Learned,
    energy: bool | None,
    ensemble: bool | None,
) -> None:
    count, size = rounds.quantiles.shape[1:]
    experts, awake, shares = np.empty((count, size)), np.empty(count), np.empty(count)
    points, owners = np.empty(count * size), np.empty(count * size, np.int64)
    heights, steps = np.empty(count * size), np.empty((count, size + 1))
    members = np.zeros(count)  # stays 0 for quantiles, whose spread needs no correction
    for j in range(len(tuning.steps)):
        steps[:, j] = tuning.steps[j]
    issued, answering = 0, np.int64(0)
    for move in plan:
        row = move if move >= 0 else ~move
        if ensemble is None:
            answering = load_round(rounds.quantiles, rounds.confidence, row, experts, awake)
        if ensemble is not None:
            answering = load_members(rounds, row, experts, awake, steps, members)
        outcome = rounds.outcomes[row]
        if move >= 0:
            _shares(tuning, learned, energy, awake, answering, shares)
            for k in range(count):
                rounds.shares[row, k] = shares[k]
                weights[issued, k, :] = shares[k]
            issued += 1
            rounds.forecasts[row, :] = np.nan
        if not answering or (move < 0 and not np.isfinite(outcome)):
            continue
        whole = 0.0  # not 1 if an expert has left since
        for k in range(count):
            whole += rounds.shares[row, k]
        for k in range(count):
            shares[k] = rounds.shares[row, k] / max(whole, TINY)
        if energy is not None and move < 0:
            _learn_by_energy(tuning, learned, experts, awake, steps, members, shares, outcome)
            continue
        total = merge(experts, awake, points, owners)
        _mix(tuning.method == AA, shares, owners, total, steps, heights)
        if move >= 0:
            read_quantiles(points, heights, total, tuning.levels, rounds.forecasts[row])
            continue
        low, high = _bounds(tuning.bounds, learned.seen, outcome, rounds.forecasts[row])
        if high > low:
            rate = (2.0 if tuning.method == AA else 0.5) / (high - low)
            own = step_crps(points, heights, total, outcome, low, high)
            for k in range(count):
                if awake[k] > 0:
                    loss = step_crps(experts[k], steps[k, 1:], size, outcome, low, high)
                    learned.log_weights[k] += rate * awake[k] * (own - loss)
            _share_out(learned.log_weights, tuning.prior, tuning.fixed_share)
    if issued < len(weights):
        awake[:] = 0.0
        _shares(tuning, learned, energy, awake, np.int64(0), shares)
        for k in range(count):
            weights[issued, k, :] = shares[k]


@inner
def _shares(
    tuning: _Tuning,
    learned: _Learned,
    energy: bool | None,
    awake: Floats,
    answering: int,
    shares: Floats,
) -> None:
    """Weights in proportion to confidence; with nobody awake, the weights as they stand."""
    if energy is not None and tuning.method == RIDGE:
        penalty = tuning.penalty * learned.scale[0] / max(learned.scale[1], 1.0)
        ridge_shares(learned.products, penalty, tuning.prior, awake, shares)
        return
    top, total, log_weights = -np.inf, 0.0, learned.log_weights
    for k in range(len(shares)):
        if awake[k] > 0 or not answering:
            top = max(top, log_weights[k])
    for k in range(len(shares)):
        confidence = awake[k] if answering else 1.0
        shares[k] = tuning.prior[k] * np.exp(min(log_weights[k] - top, 0.0)) * confidence
        total += shares[k]
    for k in range(len(shares)):
        shares[k] /= total


@inner
def _mix(
    aggregating: bool, shares: Floats, owners: Ints, total: int, steps: Floats, heights: Floats
) -> None:
    """The mixed distribution function just after each point."""
    passed = np.zeros(len(shares), np.int64)
    lows, highs = np.ones(len(shares)), np.full(len(shares), np.exp(-2.0))
    mean, low, high = 0.0, 1.0, np.exp(-2.0)
    for i in range(total):
        k = owners[i]
        passed[k] += 1
        height = steps[k, passed[k]]
        if aggregating:
            near, far = np.exp(-2 * height**2), np.exp(-2 * (1 - height) ** 2)
            low, high = low + shares[k] * (near - lows[k]), high + shares[k] * (far - highs[k])
            lows[k], highs[k], heights[i] = near, far, 0.5 - np.log(low / high) / 4
        else:
            mean += shares[k] * (height - steps[k, passed[k] - 1])
            heights[i] = mean


@inner
def _learn_by_energy(
    tuning: _Tuning,
    learned: _Learned,
    experts: Floats,
    awake: Floats,
    steps: Floats,
    members: Floats,
    shares: Floats,
    outcome: float,
) -> None:
    errors, apart = distances(experts, awake, steps, members, outcome)
    learned.scale[0] += (awake * errors).sum() / awake.sum()
    learned.scale[1] += 1
    if tuning.method == RIDGE:
        add_products(learned.products, tuning.memory, errors, apart, awake)
    elif learned.scale[0] > 0:
        gains = gradient_gains(errors, apart, shares, tuning.gradient)
        rate = tuning.eta * learned.scale[1] / learned.scale[0]
        for k in range(len(awake)):
            learned.log_weights[k] = (
                tuning.memory * learned.log_weights[k] + rate * awake[k] * gains[k]
            )
        _share_out(learned.log_weights, tuning.prior, tuning.fixed_share)


@inner
def _bounds(given: Floats, seen: Floats, outcome: float, forecast: Floats) -> tuple[float, float]:
    if len(given):
        return given[0], given[1]
    seen[0], seen[1] = min(seen[0], outcome, forecast[0]), max(seen[1], outcome, forecast[-1])
    margin = MARGIN * (seen[1] - seen[0])
    return seen[0] - margin, seen[1] + margin


@inner
def _share_out(log_weights: Floats, prior: Floats, fixed_share: float) -> None:
    """Normalise, and spread `fixed_share` of the weight equally."""
    top, total = log_weights.max(), 0.0
    for k in range(len(prior)):
        total += prior[k] * np.exp(log_weights[k] - top)
    for k in range(len(prior)):
        log_weights[k] -= top + np.log(total)
        if fixed_share > 0:
            equal = fixed_share / (len(prior) * prior[k])
            log_weights[k] = np.log(equal + (1 - fixed_share) * np.exp(log_weights[k]))
