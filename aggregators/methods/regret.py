"""The methods that weigh experts level by level from running sums: BOA, EWA, ML-Poly, BMA, uniform.

They follow Berrisch and Ziel, "CRPS Learning", with the order of steps of their package profoc.
"""

import numpy as np

from ...configs.aggregator import Candidate
from ...core.arrays import Floats, Ints
from ...core.compiled import bare, compiled
from ..kernels.regret_sums import (
    BMA,
    METHODS,
    UNIFORM,
    Tally,
    Tuning,
    admit,
    count_in,
    dismiss_blanks,
    refresh,
    weigh,
)
from ..kernels.smoothing import Shape, expand, project, shape_of
from ..kernels.weights import load_round, mix_levels, normalise
from .rule import Rounds, Rule


class RegretRule(Rule):
    common = ("updates",)

    def __init__(self, candidate: Candidate, prior: Floats, levels: Floats) -> None:
        self.levels, self.shape = levels, shape_of(candidate, len(levels))
        self.tuning = Tuning(
            METHODS.index(candidate.method),
            candidate.gradient and candidate.method != "bma",
            candidate.eta or 0.0,
            1 - candidate.forget,
            candidate.fixed_share,
            candidate.soft_threshold,
            candidate.hard_threshold,
            prior,
        )
        size = len(self.shape.projection) or len(levels)
        sums = (np.zeros((len(prior), size)) for _ in range(3))
        self.state = Tally(*sums, member=np.zeros(len(prior)), updates=np.zeros(1))._asdict()

    def play(self, plan: Ints, rounds: Rounds, weights: Floats) -> None:
        _play(plan, rounds, weights, self.levels, self.tuning, self.shape, Tally(**self.state))


@compiled
def _play(
    plan: Ints,
    rounds: Rounds,
    issued: Floats,
    levels: Floats,
    tuning: Tuning,
    shape: Shape,
    tally: Tally,
) -> None:
    quantiles, confidence, outcomes, forecasts, _ = rounds
    count, size = quantiles.shape[1:]
    experts, awake = np.empty((count, size)), np.empty(count)
    regrets, weights = np.empty((count, size)), np.empty((count, size))
    rates, member = np.empty(tally.regret.shape), tally.member
    projected = np.empty(rates.shape) if len(shape.projection) else regrets
    coefficients = np.empty(rates.shape) if len(shape.expansion) else weights
    line, spare = np.empty(size), np.empty(tally.regret.shape[1])
    shaped = len(shape.expansion) > 0 or len(shape.bands) > 0
    refresh(tuning, tally, rates)
    # Plain zeros would make numba compile the parts twice, once for the literal.
    stale, made, loaded, answering = True, np.int64(0), -1, np.int64(0)
    for step in range(len(plan) + 1):
        # One move past the end reports the weights that stand, if there is room for them.
        if step == len(plan) and made == len(issued):
            break
        move = plan[step] if step < len(plan) else len(quantiles)
        row = move if move >= 0 else ~move
        if step == len(plan):
            answering = 0
        elif row != loaded:
            answering, loaded = load_round(quantiles, confidence, row, experts, awake), row
        if move < 0:
            if answering and np.isfinite(outcomes[row]) and tuning.method != UNIFORM:
                _regrets(
                    tuning, experts, awake, forecasts, row, outcomes[row], levels, line, regrets
                )
                for k in range(count if len(shape.projection) else 0):
                    project(shape.projection, regrets, k, projected)
                count_in(tuning, tally, projected, rates)
                if answering < count:
                    dismiss_blanks(tuning, tally, awake, rates)
                stale = True
            continue
        for k in range(count if answering else 0):
            if awake[k] > 0 and not member[k]:
                admit(tuning, tally, k, rates)
                stale = True
        if stale:
            weigh(tuning, tally, rates, shaped, coefficients, spare)
            if shaped:
                expand(shape, coefficients, weights)
            stale = False
        normalise(weights, awake, answering, line, issued, made)
        if step < len(plan):
            mix_levels(issued, made, experts, answering, forecasts, row)
        made += 1


@bare
def _regrets(
    tuning: Tuning,
    experts: Floats,
    awake: Floats,
    forecasts: Floats,
    row: int,
    outcome: float,
    levels: Floats,
    slopes: Floats,
    regrets: Floats,
) -> None:
    """What the mix lost by not following each expert, times its confidence. For BMA, its loss."""
    count, size = experts.shape
    for p in range(size):
        slopes[p] = (1.0 if forecasts[row, p] >= outcome else 0.0) - levels[p]
    for k in range(count):
        confidence = awake[k]
        if tuning.gradient:
            for p in range(size):
                regrets[k, p] = confidence * slopes[p] * (forecasts[row, p] - experts[k, p])
            continue
        for p in range(size):
            own = slopes[p] * (forecasts[row, p] - outcome)
            miss = experts[k, p] - outcome
            regret = confidence * (own - ((1.0 if miss >= 0 else 0.0) - levels[p]) * miss)
            regrets[k, p] = own - regret if tuning.method == BMA else regret
