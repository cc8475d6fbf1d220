"""Rolling quantile regression of the outcomes on the experts (Berrisch and Ziel, "CRPS Learning").

At each level p, the weights minimise Σₜ pinballₚ(yₜ, Σₖ wₖ xₜₖ) over the last `window` outcomes,
where xₜₖ is expert k's quantile. There is no intercept.

- qr leaves the weights free.
- qr_convex requires wₖ >= 0 and Σ wₖ = 1.

With a constant basis, one regression is fitted to all levels together.
"""

from typing import NamedTuple

import numpy as np

from ...configs.aggregator import Candidate
from ...core.arrays import Arrays, Floats, Ints
from ...core.compiled import compiled, inner
from ...core.mixing import effective_weights, fit_mix, impute_sleepers
from ...core.quantile_regression import NO_BASIS, warn_if_unsolved
from ..kernels.smoothing import Smoother, expand, smoother_of
from ..kernels.weights import load_round, mix_levels
from ..plan import Plan
from .rule import ExpertMatch, Rounds, Rule

ROUNDS_PER_EXPERT = 5  # with fewer, a regression does worse than equal weights


class _Window(NamedTuple):
    """The last rounds, in a ring buffer. The field names are keys of the saved state."""

    quantiles: Floats
    """(expert, level, round)"""
    confidence: Floats
    """(expert, round)"""
    outcomes: Floats
    updates: Ints
    bases: Ints
    """(regression, expert): the simplex basis of each last solution, or `NO_BASIS`."""


class RegressionRule(Rule):
    """Free or convex quantile regression, with one choice of options."""

    not_by_expert = ("outcomes", "updates", "bases")

    def __init__(self, candidate: Candidate, prior: Floats, levels: Floats) -> None:
        count, size, window = len(prior), len(levels), candidate.window
        self.levels, self.convex = levels, candidate.method == "qr_convex"
        self.smoother = smoother_of(candidate._replace(basis="pointwise"), size)
        self.state = _Window(
            np.zeros((count, size, window)),
            np.zeros((count, window)),
            np.zeros(window),
            np.zeros(1, np.int64),
            np.full((1 if candidate.basis == "constant" else size, count), NO_BASIS),
        )._asdict()

    def run(self, plan: Plan, rounds: Rounds, weights: Floats) -> None:
        """Issue and learn in the plan's order; see `Rule.run`."""
        window = _Window(**self.state)
        solved = _run(plan, rounds, weights, self.levels, self.convex, self.smoother, window)
        warn_if_unsolved(solved)

    def restore(self, state: Arrays, match: ExpertMatch) -> None:
        """Resume from a saved state. If the experts have changed, the simplex starts afresh."""
        afresh = np.full_like(self.state["bases"], NO_BASIS)
        super().restore(state, match)
        if not match.is_unchanged:
            self.state["bases"] = afresh


@compiled
def _run(
    plan: Plan,
    rounds: Rounds,
    issued: Floats,
    levels: Floats,
    convex: bool,
    smoother: Smoother,
    window: _Window,
) -> bool:
    count, size = rounds.quantiles.shape[1:]
    experts, awake, weights = np.empty((count, size)), np.empty(count), np.empty((count, size))
    outdated, solved, nth = True, True, np.int64(0)
    for event, row in enumerate(plan.rows):
        awake_count = load_round(rounds.quantiles, rounds.confidence, row, experts, awake)
        if not plan.learns[event]:
            if outdated:
                solved &= _solve(window, levels, convex, smoother, weights)
                outdated = False
            for p in range(size):
                effective_weights(weights[:, p], awake, issued[nth, :, p])
            mix_levels(issued, nth, experts, awake_count, rounds.forecasts, row)
            nth += 1
        elif awake_count and np.isfinite(rounds.outcomes[row]):
            _remember(window, experts, awake, rounds.outcomes[row])
            outdated = True
    if nth < len(issued):
        solved &= _solve(window, levels, convex, smoother, issued[nth])
    return solved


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
                window.bases[fit, 0] = NO_BASIS


@inner
def _solve(window: _Window, levels: Floats, convex: bool, smoother: Smoother, out: Floats) -> bool:
    """Write the (expert, level) weights into `out`, and return whether every simplex finished."""
    count, size, length = window.quantiles.shape
    if window.updates[0] < min(ROUNDS_PER_EXPERT * count, length):
        out[:, :] = 1 / count
        return True
    pooled, solved = size // len(window.bases), True  # levels that share one regression
    values, outcomes = np.empty((count, pooled * length)), np.empty(pooled * length)
    row_levels, fitted = np.empty(pooled * length), np.empty((count, size))
    for fit in range(len(window.bases)):
        for j in range(pooled):
            p, part = fit * pooled + j, slice(j * length, (j + 1) * length)
            impute_sleepers(window.quantiles[:, p], window.confidence, values[:, part])
            for i in range(length):
                outcomes[j * length + i], row_levels[j * length + i] = window.outcomes[i], levels[p]
        solution, converged = fit_mix(values, outcomes, row_levels, convex, window.bases[fit])
        solved &= converged
        for k in range(count):
            for p in range(fit * pooled, (fit + 1) * pooled):
                fitted[k, p] = out[k, p] = solution[k]
    expand(smoother, fitted, out)
    for p in range(size if convex else 0):
        total = 0.0
        for k in range(count):
            out[k, p] = max(out[k, p], 0.0)
            total += out[k, p]
        for k in range(count):
            out[k, p] /= total
    return solved
