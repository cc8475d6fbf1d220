"""The methods that mix distribution functions: AA, WA, exponentiated gradient and online ridge.

Expert k has a distribution function Fₖ, a confidence cₖ and one weight wₖ for all levels. Its
*share* in a forecast is uₖ ∝ cₖ wₖ. Quantiles are read as a step function, so each CRPS is exact.

V'yugin and Trunov, "Online Learning with Continuous Ranked Probability Score", give two methods for
outcomes in [a, b]. Both learn by wₖ ← wₖ exp(η cₖ (CRPS(F) - CRPS(Fₖ))).

- aa, the aggregating algorithm, has η = 2 / (b - a) and
  F = ½ - ¼ ln(Σ uₖ exp(-2 Fₖ²) / Σ uₖ exp(-2 (1 - Fₖ)²)).
- wa, the weighted average, has η = 1 / (2 (b - a)) and F = Σ uₖ Fₖ.

Thorey, Mallet and Baudin, "Online learning with the Continuous Ranked Probability Score for
ensemble forecasting", give two more with F = Σ uₖ Fₖ. We add s, the experts' mean absolute error so
far, so that the options have no unit.

- eg, exponentiated gradient, learns by wₖ ← wₖ exp(η cₖ (Σ uⱼ gⱼ - gₖ) / s), where
  gₖ = E|Xₖ - y| - Σⱼ uⱼ E|Xₖ - Xⱼ| is the gradient of the CRPS.
- ridge takes the w with Σ w = 1 that minimises past CRPS + penalty · s · |w - prior|². Its
  weights may be negative, so it treats confidence as `core.mixing` describes.

In all but ridge, fixed share α then sets w ← α / K + (1 - α) w, for K experts.
"""

from typing import NamedTuple

import numpy as np

from ...configs.aggregator import CDF_METHODS, Candidate
from ...core.arrays import Arrays, Floats, Ints
from ...core.compiled import compiled, inner
from ...core.quantiles import masses
from ..kernels.step_functions import StepFunctions, load_members, merge, read_quantiles, step_crps
from ..kernels.weights import TINY, load_round
from ..plan import Plan
from .energy import add_products, distances, gradient_gains, ridge_shares
from .rule import ExpertMatch, Rounds, Rule

AA, WA, EG, RIDGE = range(len(CDF_METHODS))
MARGIN = 0.25  # of the range seen so far, on each side, when no bounds are given
EG_RATE = 0.1
ERROR_SUM, ERROR_COUNT = range(2)  # the entries of `_Learned.scale`


class _Tuning(NamedTuple):
    method: int
    gradient: bool
    eta: float
    discount: float
    fixed_share: float
    penalty: float
    prior: Floats
    bounds: Floats
    levels: Floats
    steps: Floats
    """An expert's distribution function after 0, 1, 2, … of its quantiles; empty for ensembles."""


class _Learned(NamedTuple):
    """All that these methods learn. The field names are keys of the saved state."""

    log_weights: Floats
    """(expert,), relative to the prior."""
    products: Floats
    """(expert, expert), for ridge: the summed CRPS of a mix u is u'(products)u."""
    seen: Floats
    """The lowest and the highest value so far."""
    scale: Floats
    """The sum and the count of mean absolute errors. It takes the unit out of eta and penalty."""


class MixtureRule(Rule):
    """AA, WA, exponentiated gradient or online ridge, with one choice of options."""

    not_by_expert = ("seen", "scale")

    def __init__(self, candidate: Candidate, prior: Floats, levels: Floats, ensemble: bool) -> None:
        self.tuning = _Tuning(
            CDF_METHODS.index(candidate.method),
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

    def run(self, plan: Plan, rounds: Rounds, weights: Floats) -> None:
        """Issue and learn in the plan's order; see `Rule.run`. All levels share the weights."""
        learned, method = _Learned(**self.state), self.tuning.method
        # numba drops the branches of an argument that is None, so AA compiles without ridge.
        energy = True if method >= EG else None
        ensemble = None if len(self.tuning.steps) else True
        _run(plan, rounds, weights, self.tuning, learned, energy, ensemble)

    def restore(self, state: Arrays, match: ExpertMatch) -> None:
        """Resume from a saved state. A newcomer starts as the mean of the experts that stay."""
        super().restore(state, match)
        made_of = match.reorder(np.eye(len(state["products"])))  # (expert, saved expert)
        if staying := len(match.places):
            made_of[match.is_new] = made_of.sum(axis=0) / staying
            mean = np.logaddexp.reduce(state["log_weights"][match.places]) - np.log(staying)
            self.state["log_weights"][match.is_new] = mean
        self.state["products"] = made_of @ state["products"] @ made_of.T


@compiled
def _run(
    plan: Plan,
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
    cdfs = StepFunctions(experts, awake, steps, np.zeros(count))
    for j in range(len(tuning.steps)):
        steps[:, j] = tuning.steps[j]
    nth, awake_count = 0, np.int64(0)
    for event, row in enumerate(plan.rows):
        learns, outcome = plan.learns[event], rounds.outcomes[row]
        if ensemble is None:
            awake_count = load_round(rounds.quantiles, rounds.confidence, row, experts, awake)
        if ensemble is not None:
            awake_count = load_members(rounds, row, cdfs)
        if not learns:
            _shares(tuning, learned, energy, awake, shares)
            for k in range(count):
                rounds.shares[row, k] = weights[nth, k, :] = shares[k]
            nth += 1
            rounds.forecasts[row, :] = np.nan
        if not awake_count or (learns and not np.isfinite(outcome)):
            continue
        whole = 0.0  # not 1 if an expert has left since
        for k in range(count):
            whole += rounds.shares[row, k]
        for k in range(count):
            shares[k] = rounds.shares[row, k] / max(whole, TINY)
        if energy is not None and learns:
            _learn_by_energy(tuning, learned, cdfs, shares, outcome)
            continue
        total = merge(experts, awake, points, owners)
        _mix(tuning.method == AA, shares, owners, total, steps, heights)
        if not learns:
            read_quantiles(points[:total], heights, tuning.levels, rounds.forecasts[row])
            continue
        low, high = _bounds(tuning.bounds, learned.seen, outcome, rounds.forecasts[row])
        if high > low:
            rate = (2.0 if tuning.method == AA else 0.5) / (high - low)
            own = step_crps(points[:total], heights, outcome, low, high)
            for k in range(count):
                if awake[k] > 0:
                    loss = step_crps(experts[k], steps[k, 1:], outcome, low, high)
                    learned.log_weights[k] += rate * awake[k] * (own - loss)
            _apply_fixed_share(learned.log_weights, tuning.prior, tuning.fixed_share)
    if nth < len(weights):
        awake[:] = 0.0
        _shares(tuning, learned, energy, awake, shares)
        for k in range(count):
            weights[nth, k, :] = shares[k]


@inner
def _shares(
    tuning: _Tuning, learned: _Learned, energy: bool | None, awake: Floats, shares: Floats
) -> None:
    """Write the weights, times confidence, into `shares`. If all sleep, confidence is left out."""
    if energy is not None and tuning.method == RIDGE:
        penalty = tuning.penalty * learned.scale[ERROR_SUM] / max(learned.scale[ERROR_COUNT], 1.0)
        ridge_shares(learned.products, penalty, tuning.prior, awake, shares)
        return
    top, total, log_weights, anyone = -np.inf, 0.0, learned.log_weights, awake.any()
    for k in range(len(shares)):
        if awake[k] > 0 or not anyone:
            top = max(top, log_weights[k])
    for k in range(len(shares)):
        confidence = awake[k] if anyone else 1.0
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
    tuning: _Tuning, learned: _Learned, cdfs: StepFunctions, shares: Floats, outcome: float
) -> None:
    awake, (errors, pairwise) = cdfs.awake, distances(cdfs, outcome)
    learned.scale[ERROR_SUM] += (awake * errors).sum() / awake.sum()
    learned.scale[ERROR_COUNT] += 1
    if tuning.method == RIDGE:
        add_products(learned.products, tuning.discount, errors, pairwise, awake)
    elif learned.scale[ERROR_SUM] > 0:
        gains = gradient_gains(errors, pairwise, shares, tuning.gradient)
        log_weights = learned.log_weights
        rate = tuning.eta * learned.scale[ERROR_COUNT] / learned.scale[ERROR_SUM]
        for k in range(len(awake)):
            log_weights[k] = tuning.discount * log_weights[k] + rate * awake[k] * gains[k]
        _apply_fixed_share(log_weights, tuning.prior, tuning.fixed_share)


@inner
def _bounds(given: Floats, seen: Floats, outcome: float, forecast: Floats) -> tuple[float, float]:
    """The interval [a, b]: as given, or else the range `seen` so far plus a margin."""
    if len(given):
        return given[0], given[1]
    low, high = seen
    seen[:] = low, high = min(low, outcome, forecast[0]), max(high, outcome, forecast[-1])
    margin = MARGIN * (high - low)
    return low - margin, high + margin


@inner
def _apply_fixed_share(log_weights: Floats, prior: Floats, fixed_share: float) -> None:
    """Normalise, and spread `fixed_share` of the weight equally."""
    top, total = log_weights.max(), 0.0
    for k in range(len(prior)):
        total += prior[k] * np.exp(log_weights[k] - top)
    for k in range(len(prior)):
        log_weights[k] -= top + np.log(total)
        if fixed_share > 0:
            equal = fixed_share / (len(prior) * prior[k])
            log_weights[k] = np.log(equal + (1 - fixed_share) * np.exp(log_weights[k]))
