"""The compiled methods, the scores and hindsight, each beside a plain version."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import linprog, minimize
from scipy.stats import norm
from test_methods import LEVELS, problem

from gridchorus import combine, crps_classes, crps_ensemble, hindsight
from gridchorus.core.quantiles import crps, pinball


def plain_by_level(method, outcomes, quantiles, confidence):
    regret, variance, largest, loss = np.zeros((4, *quantiles.shape[1:]))
    weights, count, forecasts = np.ones_like(regret), len(regret), []
    for t, (outcome, experts, awake) in enumerate(
        zip(outcomes, quantiles, confidence[..., None], strict=True)
    ):
        mixed = np.sort((awake * weights * experts).sum(0) / (awake * weights).sum(0))
        forecasts.append(mixed)
        r = awake * ((mixed >= outcome) - LEVELS) * (mixed - experts)
        variance, largest = variance + r**2, np.maximum(largest, abs(r))
        if method == "boa":
            rate = np.minimum(0.5 / largest, np.sqrt(np.log(count) / variance))
            regret += r * (1 - rate * r) / 2
            weights = rate * np.exp(rate * regret)
        elif method == "ewa":
            regret += r
            weights = np.exp(np.sqrt(2 * np.log(count) / variance.mean(0)) * regret)
        elif method == "ml_poly":
            regret += r
            weights = np.maximum(regret, 1e-200) / variance
        else:
            loss += awake * pinball(outcome, experts, LEVELS) + (1 - awake) * pinball(
                outcome, mixed, LEVELS
            )
            weights = (loss / loss.min(0)) ** -(t + 1)
    return forecasts


@pytest.mark.parametrize("method", ["boa", "ewa", "ml_poly", "bma"])
def test_the_methods_by_level_with_confidences(method):
    outcomes, quantiles, confidence = problem()
    confidence[0], confidence[:, 1] = 1, 0.5
    result = combine(outcomes, quantiles, LEVELS, method, confidence=confidence)
    assert_allclose(result.quantiles, plain_by_level(method, outcomes, quantiles, confidence), 1e-9)


def test_the_banded_smoother_is_the_papers_hat_matrix():
    outcomes, quantiles, _ = problem(1)
    first, second = (np.diff(np.eye(19), order, axis=0) for order in (1, 2))
    hat = np.linalg.inv(np.eye(19) + 8 * (0.3 * first.T @ first + 0.7 * second.T @ second))
    smooth = combine(outcomes, quantiles, LEVELS, smooth=8, smooth_alpha=0.3).weights[1]
    assert_allclose(smooth, combine(outcomes, quantiles, LEVELS).weights[1] @ hat, 1e-10)


def best_mix(values, outcomes, levels, convex):
    rounds, count = values.shape
    equations, sums = np.hstack([values, np.eye(rounds), -np.eye(rounds)]), outcomes
    if convex:
        equations, sums = np.vstack([equations, np.arange(count + 2 * rounds) < count]), [*sums, 1]
    bounds = [(0 if convex else None, None)] * count + [(0, None)] * 2 * rounds
    cost = np.r_[np.zeros(count), levels * np.ones(rounds), (1 - levels) * np.ones(rounds)]
    return linprog(cost, A_eq=equations, b_eq=sums, bounds=bounds).x[:count]


@pytest.mark.parametrize("method", ["qr", "qr_convex"])
def test_rolling_regressions_solve_their_linear_programs(method):
    outcomes, quantiles, _ = problem()
    pointwise, constant = (
        combine(outcomes, quantiles, LEVELS, method, window=30, basis=basis).weights
        for basis in ("pointwise", "constant")
    )
    for t in (20, 61, 120):
        past, convex = slice(max(t - 30, 0), t), method == "qr_convex"
        for p in (0, 7, 18):
            best = best_mix(quantiles[past, :, p], outcomes[past], LEVELS[p], convex)
            assert_allclose(pointwise[t, :, p], best, atol=1e-6)
        stacked, rounds = quantiles[past].swapaxes(1, 2).reshape(-1, 3), len(outcomes[past])
        best = best_mix(stacked, outcomes[past].repeat(19), np.tile(LEVELS, rounds), convex)
        assert_allclose(constant[t, :, 0], best, atol=1e-6)


def test_hindsight_finds_the_best_expert_and_the_best_mix():
    outcomes, quantiles, _ = problem()
    ours = combine(outcomes, quantiles, LEVELS).quantiles
    found = hindsight(outcomes, quantiles, LEVELS, ours)
    regrets = (
        crps(outcomes, ours, LEVELS)[:, None] - crps(outcomes[:, None], quantiles, LEVELS)
    ).sum(0)
    assert found.best_expert == 0
    assert_allclose(found.expert_regret[-1], regrets)
    assert_allclose(
        found.mix_weights[:, 4], best_mix(quantiles[:, :, 4], outcomes, 0.25, True), atol=1e-6
    )
    assert found.mix_regret[-1] >= regrets.max()


def ensembles():
    rng = np.random.default_rng(0)
    members = rng.normal([[0], [1], [0]], [[1], [1], [0.3]], (40, 3, 5))
    members[:, 1, 3:] = np.nan
    return rng.normal(size=40), members


def energy_terms(outcome, classes):
    classes = [members[np.isfinite(members)] for members in classes]
    apart = np.array([[abs(a[:, None] - b).mean() for b in classes] for a in classes])
    apart[np.diag_indices(len(classes))] *= [len(a) / (len(a) - 1) for a in classes]
    return np.array([abs(a - outcome).mean() for a in classes]), apart


def test_exponentiated_gradient_by_class():
    outcomes, members = ensembles()
    result = combine(outcomes, members, LEVELS, "eg", ensemble=True, eta=0.3)
    weights, sizes = np.full(3, 1 / 3), []
    for t in range(40):
        errors, apart = energy_terms(outcomes[t], members[t])
        sizes.append(errors.mean())
        weights = weights * np.exp(-0.3 * (errors - apart @ weights) / np.mean(sizes))
        weights /= weights.sum()
        assert_allclose(result.weights[t + 1, :, 0], weights, 1e-9)


def test_ridge_minimises_the_discounted_class_crps():
    outcomes, members = ensembles()
    prior, discounts = np.array([0.5, 0.3, 0.2]), 0.98 ** np.arange(40)[::-1]
    result = combine(outcomes, members, LEVELS, "ridge", ensemble=True, prior=prior, forget=0.02)
    scale = np.mean([energy_terms(*pair)[0] for pair in zip(outcomes, members, strict=True)])

    def cost(two):
        weights = np.r_[two, 1 - two.sum()]
        return (
            discounts @ crps_classes(outcomes, members, weights)
            + 5 * scale * ((weights - prior) ** 2).sum()
        )

    assert_allclose(result.weights[-1, :2, 0], minimize(cost, prior[:2]).x, atol=1e-5)


def test_ensemble_scores_follow_their_definitions():
    outcomes, members = ensembles()
    weights = np.array([0.2, 0.5, 0.3])
    terms = [energy_terms(*pair) for pair in zip(outcomes, members, strict=True)]
    expected = [weights @ errors - weights @ apart @ weights / 2 for errors, apart in terms]
    assert_allclose(crps_classes(outcomes, members, weights), expected)
    assert_allclose(crps_ensemble([0.25], [[0, 1]], [0.8, 0.2]), 0.25 * 0.8**2 + 0.75 * 0.2**2)


def test_the_fair_score_of_a_small_ensemble_is_the_normal_closed_form():
    members = np.random.default_rng(0).normal(size=(200_000, 4))
    exact, outcomes = 2 * norm.pdf(0) - 1 / np.sqrt(np.pi), np.zeros(200_000)
    assert crps_ensemble(outcomes, members, fair=True).mean() == pytest.approx(exact, abs=0.002)
    biased = exact + 1 / (4 * np.sqrt(np.pi))
    assert crps_ensemble(outcomes, members).mean() == pytest.approx(biased, abs=0.002)
