"""V'yugin and Trunov's mixes of distribution functions: AA and WA.

Quantiles are read as a step distribution function, so every CRPS here is an exact integral.
"""

from typing import Literal, NamedTuple

import numpy as np

from ..core.arrays import Arrays, Floats, Ints
from ..core.quantiles import masses
from .kernels import TINY, compiled, load_round
from .rule import Rounds, Rule
from .steps import merge, read_quantiles, step_crps

MARGIN = 0.25  # of the range seen so far, on each side, when no bounds are given


class MixtureRule(Rule):
    common = ("seen",)

    def __init__(
        self,
        method: Literal["aa", "wa"],
        experts: int,
        levels: Floats,
        fixed_share: float = 0.0,
        bounds: tuple[float, float] | None = None,
    ) -> None:
        steps = np.append(0, np.cumsum(masses(levels)))
        self.tuning = _Tuning(
            method == "aa", float(fixed_share), np.array(bounds or (), dtype=float), levels, steps
        )
        self.state = {"log_weights": np.zeros(experts), "seen": np.array([np.inf, -np.inf])}

    def play(self, plan: Ints, rounds: Rounds, weights: Floats) -> None:
        _play(plan, rounds, weights, self.tuning, self.state["log_weights"], self.state["seen"])

    def restore(self, state: Arrays, places: Ints) -> None:
        super().restore(state, places)
        if (places >= 0).any():  # a newcomer starts with the mean weight of those who stay
            kept = self.state["log_weights"][places >= 0]
            self.state["log_weights"][places < 0] = np.logaddexp.reduce(kept) - np.log(len(kept))


class _Tuning(NamedTuple):
    aggregating: bool
    fixed_share: float
    bounds: Floats
    levels: Floats
    steps: Floats
    """An expert's distribution function after 0, 1, 2, … of its quantiles."""


@compiled
def _play(
    plan: Ints, rounds: Rounds, weights: Floats, tuning: _Tuning, log_weights: Floats, seen: Floats
) -> None:
    count, size = rounds.quantiles.shape[1:]
    experts, awake, shares = np.empty((count, size)), np.empty(count), np.empty(count)
    points, owners = np.empty(count * size), np.empty(count * size, np.int64)
    heights = np.empty(count * size)
    issued = 0
    for move in plan:
        row = move if move >= 0 else ~move
        answering = load_round(rounds.quantiles, rounds.confidence, row, experts, awake)
        if move >= 0:
            _shares(log_weights, awake, answering, shares)
            for k in range(count):
                rounds.shares[row, k] = shares[k] if answering else 0.0
                weights[issued, k, :] = shares[k]
            issued += 1
            if not answering:
                rounds.forecasts[row, :] = np.nan
                continue
        elif not answering or not np.isfinite(rounds.outcomes[row]):
            continue
        total = merge(experts, awake, points, owners)
        _mix(rounds.shares[row], owners, total, tuning, heights)
        if move >= 0:
            read_quantiles(points, heights, total, tuning.levels, rounds.forecasts[row])
            continue
        outcome = rounds.outcomes[row]
        low, high = _bounds(tuning.bounds, seen, outcome, rounds.forecasts[row])
        if high > low:
            rate = (2.0 if tuning.aggregating else 0.5) / (high - low)
            own = step_crps(points, heights, total, outcome, low, high)
            for k in range(count):
                if awake[k] > 0:
                    loss = step_crps(experts[k], tuning.steps[1:], size, outcome, low, high)
                    log_weights[k] += rate * awake[k] * (own - loss)
            _share_out(log_weights, tuning.fixed_share)
    if issued < len(weights):
        _shares(log_weights, awake, 0, shares)
        for k in range(count):
            weights[issued, k, :] = shares[k]


@compiled
def _shares(log_weights: Floats, awake: Floats, answering: int, shares: Floats) -> None:
    """Weights in proportion to confidence; with nobody awake, the weights as they stand."""
    top = -np.inf
    for k in range(len(shares)):
        if awake[k] > 0 or not answering:
            top = max(top, log_weights[k])
    total = 0.0
    for k in range(len(shares)):
        shares[k] = np.exp(min(log_weights[k] - top, 0.0)) * (awake[k] if answering else 1.0)
        total += shares[k]
    for k in range(len(shares)):
        shares[k] /= total


@compiled
def _mix(shares: Floats, owners: Ints, total: int, tuning: _Tuning, heights: Floats) -> None:
    """The mixed distribution function just after each point."""
    steps, passed = tuning.steps, np.zeros(len(shares), np.int64)
    if tuning.aggregating:
        lower, upper = np.exp(-2 * steps**2), np.exp(-2 * (1 - steps) ** 2)
    else:
        lower, upper = steps, steps
    below, above = lower[0], upper[0]
    whole = max(shares.sum(), TINY)  # under 1 if an expert has left since the forecast
    for i in range(total):
        k = owners[i]
        below += shares[k] / whole * (lower[passed[k] + 1] - lower[passed[k]])
        above += shares[k] / whole * (upper[passed[k] + 1] - upper[passed[k]])
        passed[k] += 1
        heights[i] = 0.5 - np.log(below / above) / 4 if tuning.aggregating else below


@compiled
def _bounds(given: Floats, seen: Floats, outcome: float, forecast: Floats) -> tuple[float, float]:
    if len(given):
        return given[0], given[1]
    seen[0], seen[1] = min(seen[0], outcome, forecast[0]), max(seen[1], outcome, forecast[-1])
    margin = MARGIN * (seen[1] - seen[0])
    return seen[0] - margin, seen[1] + margin


@compiled
def _share_out(log_weights: Floats, fixed_share: float) -> None:
    """Scale the weights to a mean of 1, and move `fixed_share` of each to that mean."""
    top, total = log_weights.max(), 0.0
    for value in log_weights:
        total += np.exp(value - top)
    for k in range(len(log_weights)):
        log_weights[k] -= top + np.log(total / len(log_weights))
        if fixed_share > 0:
            log_weights[k] = np.log(fixed_share + (1 - fixed_share) * np.exp(log_weights[k]))
