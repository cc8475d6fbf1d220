"""Bernstein online aggregation, quantile by quantile (Berrisch and Ziel, "CRPS Learning")."""

from typing import NamedTuple

import numpy as np

from ..core.arrays import Floats, Ints
from .kernels import TINY, compiled, exp, issue, load_round
from .rule import Rounds, Rule

FLOOR = float(np.exp(-350))


class Tally(NamedTuple):
    """What is remembered, as (expert, level)."""

    regret: Floats
    variance: Floats
    largest: Floats
    member: Floats
    """(expert,): 1 once it has been awake."""
    updates: Floats


class RegretRule(Rule):
    common = ("updates",)

    def __init__(self, experts: int, levels: Floats, fixed_share: float = 0.0) -> None:
        self.levels, self.fixed_share = levels, fixed_share
        tallies = (np.zeros((experts, len(levels))) for _ in range(3))
        self.state = Tally(*tallies, member=np.zeros(experts), updates=np.zeros(1))._asdict()

    def play(self, plan: Ints, rounds: Rounds, weights: Floats) -> None:
        _play(plan, rounds, weights, self.levels, self.fixed_share, Tally(**self.state))


@compiled
def _play(
    plan: Ints, rounds: Rounds, issued: Floats, levels: Floats, fixed_share: float, tally: Tally
) -> None:
    count, size = rounds.quantiles.shape[1:]
    experts, awake = np.empty((count, size)), np.empty(count)
    rates, weights = np.empty((count, size)), np.empty((count, size))
    scratch = np.empty(size)
    stale, made = True, 0
    for move in plan:
        row = move if move >= 0 else ~move
        answering = load_round(rounds.quantiles, rounds.confidence, row, experts, awake)
        if move < 0:
            if answering and np.isfinite(rounds.outcomes[row]):
                _learn(tally, experts, awake, rounds.forecasts[row], rounds.outcomes[row], levels)
                stale = True
            continue
        for k in range(count):
            if awake[k] > 0 and not tally.member[k]:
                _admit(tally, k)
                stale = True
        if stale:
            _weigh(tally, fixed_share, rates, weights, scratch)
            stale = False
        issue(rounds, row, experts, awake, answering, weights, issued[made], scratch)
        made += 1
    if made < len(issued):
        _weigh(tally, fixed_share, rates, weights, scratch)
        issue(rounds, -1, experts, awake, 0, weights, issued[made], scratch)


@compiled
def _rate(variance: float, largest: float, entropy: float) -> float:
    return 1 / max(2 * largest, np.sqrt(variance / entropy), FLOOR)


@compiled
def _learn(
    tally: Tally, experts: Floats, awake: Floats, forecast: Floats, outcome: float, levels: Floats
) -> None:
    entropy = np.log(max(tally.member.sum(), 2.0))
    for k in range(len(awake)):
        for p in range(len(levels)):
            r = awake[k] * ((forecast[p] >= outcome) - levels[p]) * (forecast[p] - experts[k, p])
            tally.variance[k, p] += r * r
            tally.largest[k, p] = max(tally.largest[k, p], abs(r))
            rate = _rate(tally.variance[k, p], tally.largest[k, p], entropy)
            tally.regret[k, p] += r * (1 - rate * r) / 2
    tally.updates[0] += 1


@compiled
def _admit(tally: Tally, newcomer: int) -> None:
    """Start a late expert from the members' mean. With no past its rate would swamp theirs."""
    members = tally.member.sum()
    for k in range(len(tally.member)):
        if tally.member[k]:
            for p in range(tally.regret.shape[1]):
                tally.regret[newcomer, p] += tally.regret[k, p] / members
                tally.variance[newcomer, p] += tally.variance[k, p] / members
                tally.largest[newcomer, p] += tally.largest[k, p] / members
    tally.member[newcomer] = 1.0


@compiled
def _weigh(tally: Tally, fixed_share: float, rates: Floats, weights: Floats, top: Floats) -> None:
    count, size = weights.shape
    members = tally.member.sum()
    entropy = np.log(max(members, 2.0))
    top[:] = -np.inf
    for k in range(count):
        for p in range(size):
            rates[k, p] = _rate(tally.variance[k, p], tally.largest[k, p], entropy)
            if tally.member[k]:
                top[p] = max(top[p], rates[k, p] * tally.regret[k, p])
    for p in range(size):
        total = 0.0
        for k in range(count):
            score = min(rates[k, p] * tally.regret[k, p] - top[p], 0.0)
            weights[k, p] = rates[k, p] * exp(score) * (tally.member[k] or not members)
            total += weights[k, p]
        for k in range(count):
            share = fixed_share * tally.member[k] / max(members, 1.0)
            weights[k, p] = max((1 - fixed_share) * weights[k, p] / total + share, TINY)
