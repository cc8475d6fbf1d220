"""Rolling quantile regression of the outcomes on the experts, free or convex."""

from typing import NamedTuple

import numpy as np

from ...configs.aggregator import Candidate
from ...core.arrays import Arrays, Floats, Ints
from ...core.compiled import compiled, inner
from ...core.mixing import fit_mix, stand_in, with_stand_ins
from ..kernels.smoothing import Shape, expand, shape_of
from ..kernels.weights import load_round, mix_levels
from .rule import Rounds, Rule

ROUNDS_PER_EXPERT = 5  # with fewer, a regression does worse than equal weights


class _Window(NamedTuple):
    """The last rounds, in a ring."""

    quantiles: Floats
    """(expert, level, round)"""
    confidence: Floats
    """(expert, round)"""
    outcomes: Floats
    updates: Ints
    bases: Ints
    """(level, expert): where each regression's simplex stood; -1 to start afresh."""


class RegressionRule(Rule):
    common = ("outcomes", "updates", "bases")

    def __init__(self, candidate: Candidate, prior: Floats, levels: Floats) -> None:
        count, size, window = len(prior), len(levels), candidate.window
        self.levels, self.convex = levels, candidate.method == "qr_convex"
        self.shape = shape_of(candidate._replace(basis="pointwise"), size)
        self.state = _Window(
            np.zeros((count, size, window)),
            np.zeros((count, window)),
            np.zeros(window),
            np.zeros(1, np.int64),
            np.full((1 if candidate.basis == "constant" else size, count), -1),
        )._asdict()

    def play(self, plan: Ints, rounds: Rounds, weights: Floats) -> None:
        _play(plan, rounds, weights, self.levels, self.convex, self.shape, _Window(**self.state))

    def restore(self, state: Arrays, places: Ints) -> None:
        afresh = np.full_like(self.state["bases"], -1)
        super().restore(state, places)
        if not np.array_equal(places, np.arange(len(state["confidence"]))):
            self.state["bases"] = afresh


@compiled
def _play(
    plan: Ints,
    rounds: Rounds,
    issued: Floats,
    levels: Floats,
    convex: bool,
    shape: Shape,
    window: _Window,
) -> None:
    count, size = rounds.quantiles.shape[1:]
    experts, awake, weights = np.empty((count, size)), np.empty(count), np.empty((count, size))
    stale, made = True, np.int64(0)
    for move in plan:
        row = move if move >= 0 else ~move
        answering = load_round(rounds.quantiles, rounds.confidence, row, experts, awake)
        if move >= 0:
            if stale:
                _solve(window, levels, convex, shape, weights)
                stale = False
            for p in range(size):
                stand_in(weights[:, p], awake, issued[made, :, p])
            mix_levels(issued, made, experts, answering, rounds.forecasts, row)
            made += 1
        elif answering and np.isfinite(rounds.outcomes[row]):
            _remember(window, experts, awake, rounds.outcomes[row])
            stale = True
    if made < len(issued):
        _solve(window, levels, convex, shape, issued[made])


@inner
def _remember(window: _Window, experts: Floats, awake: Floats, outcome: float) -> None:
    length = len(window.outcomes)
    place = window.updates[0] % length
    window.updates[0] += 1
    window.outcomes[place] = outcome
    for k in range(len(awake)):
        window.confidence[k, place] = awake[k]
        for p in range(experts.shape[1]):
            window.quantiles[k, p, place] = experts[k, p]
    # A basis that rested on the overwritten round may have become singular.
    for fit in range(len(window.bases)):
        for row in window.bases[fit]:
            if row >= 2 * len(awake) and (row - 2 * len(awake)) % length == place:
                window.bases[fit, 0] = -1


@inner
def _solve(window: _Window, levels: Floats, convex: bool, shape: Shape, weights: Floats) -> None:
    count, size, length = window.quantiles.shape
    if window.updates[0] < min(ROUNDS_PER_EXPERT * count, length):
        weights[:, :] = 1 / count
        return
    pooled = size // len(window.bases)
    values, outcomes = np.empty((count, pooled * length)), np.empty(pooled * length)
    row_levels, fitted = np.empty(pooled * length), np.empty((count, size))
    for fit in range(len(window.bases)):
        for nth in range(pooled):
            p, first = fit * pooled + nth, nth * length
            with_stand_ins(
                window.quantiles[:, p], window.confidence, values[:, first : first + length]
            )
            for i in range(length):
                outcomes[first + i], row_levels[first + i] = window.outcomes[i], levels[p]
        solution = fit_mix(values, outcomes, row_levels, convex, window.bases[fit])
        for k in range(count):
            for p in range(fit * pooled, (fit + 1) * pooled):
                fitted[k, p] = weights[k, p] = solution[k]
    expand(shape, fitted, weights)
    for p in range(size if convex else 0):
        total = 0.0
        for k in range(count):
            weights[k, p] = max(weights[k, p], 0.0)
            total += weights[k, p]
        for k in range(count):
            weights[k, p] /= total
