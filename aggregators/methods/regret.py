"""The methods that weigh experts level by level from running sums of their regret.

They follow Berrisch and Ziel, "CRPS Learning", with the order of steps of their package profoc. At
level p, expert k has quantile xₖ and confidence cₖ, and the forecast is q = Σ cₖwₖxₖ / Σ cₖwₖ. Once
the outcome y is known, the expert's *regret* is how much better it did than the forecast:

    r = cₖ (1{q >= y} - p) (q - xₖ)             with the gradient trick,
    r = cₖ (pinball(y, q) - pinball(y, xₖ))     without it.

For each expert, R is the sum of r, V the sum of r², and E the largest |r|. With K experts, the
weight is proportional to the expert's prior π times the following.

- boa, Bernstein online aggregation: η exp(η R), with η = min(1 / (2E), √(-ln π / V)). Here R sums
  r (1 - η r) / 2 instead. The option `eta` multiplies the exponent.
- ewa, the exponentially weighted average: exp(η R), by default with η = √(2 ln K / mean V).
- ml_poly, polynomial weights: max(R, 0) / V.
- bma, Bayesian model averaging: L^(-2η), where L is the expert's summed pinball loss and η is by
  default half the number of outcomes. The paper uses the in-sample fit, which we do not have.
- uniform: 1.

`forget` discounts the sums at each outcome, except the V of ml_poly.
"""

import numpy as np

from ...configs.aggregator import Candidate
from ...core.arrays import Floats
from ...core.compiled import compiled, inner
from ..kernels import regret_sums
from ..kernels.regret_sums import BMA, METHODS, UNIFORM, RegretSums, Tuning
from ..kernels.smoothing import Smoother, expand, project, smoother_of
from ..kernels.weights import load_round, mix_levels, normalise
from ..plan import Plan
from .rule import Rounds, Rule


class RegretRule(Rule):
    """BOA, EWA, ML-Poly, BMA or uniform weights, with one choice of options."""

    not_by_expert = ("updates",)

    def __init__(self, candidate: Candidate, prior: Floats, levels: Floats) -> None:
        self.levels, self.smoother = levels, smoother_of(candidate, len(levels))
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
        size = len(self.smoother.projection) or len(levels)
        zeros = (np.zeros((len(prior), size)) for _ in range(3))
        self.state = RegretSums(*zeros, member=np.zeros(len(prior)), updates=np.zeros(1))._asdict()

    def run(self, plan: Plan, rounds: Rounds, weights: Floats) -> None:
        """Issue and learn in the plan's order; see `Rule.run`."""
        sums = RegretSums(**self.state)
        _run(plan, rounds, weights, self.levels, self.tuning, self.smoother, sums)


@compiled
def _run(
    plan: Plan,
    rounds: Rounds,
    issued: Floats,
    levels: Floats,
    tuning: Tuning,
    smoother: Smoother,
    sums: RegretSums,
) -> None:
    quantiles, confidence, outcomes, forecasts, _ = rounds
    count, size = quantiles.shape[1:]
    experts, awake = np.empty((count, size)), np.empty(count)
    regrets, weights = np.empty((count, size)), np.empty((count, size))
    rates, member = np.empty(sums.regret.shape), sums.member
    projected = np.empty(rates.shape) if len(smoother.projection) else regrets
    coefficients = np.empty(rates.shape) if len(smoother.expansion) else weights
    by_level, by_coefficient = np.empty(size), np.empty(sums.regret.shape[1])  # working space
    smoothed = len(smoother.expansion) > 0 or len(smoother.bands) > 0
    regret_sums.update_rates(tuning, sums, rates)
    # Plain zeros would make numba compile the parts twice, once for the literal.
    outdated, nth, awake_count, row = True, np.int64(0), np.int64(0), np.int64(0)
    # A spare row of `issued` takes one more pass, which reports the weights that stand at the end.
    events = len(plan.rows)
    for event in range(plan.learns.sum() + len(issued)):
        if event == events:
            awake_count = 0
        elif event == 0 or plan.rows[event] != row:
            row = plan.rows[event]
            awake_count = load_round(quantiles, confidence, row, experts, awake)
        if event < events and plan.learns[event]:
            outcome = outcomes[row]
            if awake_count and np.isfinite(outcome) and tuning.method != UNIFORM:
                _regrets(tuning, experts, awake, forecasts, row, outcome, levels, by_level, regrets)
                for k in range(count if len(smoother.projection) else 0):
                    project(smoother.projection, regrets, k, projected)
                regret_sums.add_regrets(tuning, sums, projected, rates)
                if awake_count < count:
                    regret_sums.reset_empty_records(tuning, sums, awake, rates)
                outdated = True
            continue
        for k in range(count if awake_count else 0):
            if awake[k] > 0 and not member[k]:
                regret_sums.add_newcomer(tuning, sums, k, rates)
                outdated = True
        if outdated:
            regret_sums.compute_weights(tuning, sums, rates, smoothed, coefficients, by_coefficient)
            if smoothed:
                expand(smoother, coefficients, weights)
            outdated = False
        normalise(weights, awake, awake_count, by_level, issued, nth)
        if event < events:
            mix_levels(issued, nth, experts, awake_count, forecasts, row)
        nth += 1


@inner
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
    """Write each expert's regret r into `regrets`, (expert, level). For BMA, write its loss."""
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
