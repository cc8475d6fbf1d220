import numpy as np
import pytest
from scipy.optimize import linprog
from scipy.stats import norm

from gridchorus.core import quantiles as q
from gridchorus.core.quantile_regression import fit_levels
from gridchorus.core.quantiles import crps, pinball


@pytest.mark.parametrize("outcome", [-3.0, 1.0, 2.5, 9.0])
def test_crps_tends_to_the_normal_closed_form(outcome):
    levels, z = (np.arange(20_000) + 0.5) / 20_000, (outcome - 1) / 2
    exact = 2 * (z * (2 * norm.cdf(z) - 1) + 2 * norm.pdf(z) - 1 / np.sqrt(np.pi))
    assert crps(np.array(outcome), norm.ppf(levels, 1, 2), levels) == pytest.approx(exact, rel=1e-4)


def test_pinball_by_hand():
    losses = pinball(np.array([10.0]), np.array([[8.0, 13.0]]), np.array([0.1, 0.9]))
    np.testing.assert_allclose(losses, [[0.2, 0.3]])


def test_level_names():
    names = {0.025: "q025", 0.05: "q05", 0.1: "q10", 0.5: "q50", 0.975: "q975", 0.001: "q001"}
    assert {level: q.level_name(level) for level in names} == names
    assert [q.named_level(name) for name in names.values()] == list(names)
    assert q.named_level("quantile") is None


def test_a_normal_law_survives_interpolation_and_inversion():
    levels, values = np.array([0.1, 0.5, 0.8]), np.array([-4.0, 2.0, 5.0, 12.0])
    few = np.tile(norm.ppf(levels, 5, 3), (4, 1))
    many = q.at_levels(few, levels, q.PERCENTILES)
    np.testing.assert_allclose(many[0], norm.ppf(q.PERCENTILES, 5, 3))
    np.testing.assert_allclose(q.cdf(values, few, levels), norm.cdf(values, 5, 3))
    np.testing.assert_allclose(q.mean(many, q.PERCENTILES), 5)


def test_the_cdf_of_a_point_mass():
    found = q.cdf(np.array([0.0, 1.0, 2.0, np.nan]), np.ones((4, 99)), q.PERCENTILES)
    np.testing.assert_allclose(found, [0, 0.5, 1, np.nan])


def test_mixture_quantiles_invert_the_mixture():
    rng = np.random.default_rng(0)
    weights, means = rng.dirichlet([1] * 3, 200), rng.normal(0, 3, (200, 3))
    spreads = rng.uniform(0.5, 2, (200, 3))
    found = q.normal_mixture(weights, means, spreads, q.PERCENTILES)
    reached = (
        weights[..., None] * norm.cdf(found[:, None], means[..., None], spreads[..., None])
    ).sum(1)
    np.testing.assert_allclose(reached, np.tile(q.PERCENTILES, (200, 1)), atol=1e-5)


@pytest.mark.parametrize("awkward", [False, True])
def test_quantile_regression_reaches_the_linear_programs_optimum(awkward):
    rng, n = np.random.default_rng(1), 150
    features = np.column_stack([np.ones(n), rng.normal(size=(n, 4))])
    outcomes = features @ [5, 1, -2, 0, 3] + rng.standard_t(3, n)
    if awkward:  # ties, a copied column and an empty one
        features = np.column_stack([features.round(), features[:, 1].round(), np.zeros(n)])
        outcomes = outcomes.round()
    levels, count = np.array([0.02, 0.3, 0.5, 0.95]), features.shape[1]
    losses = pinball(outcomes, features @ fit_levels(features, outcomes, levels).T, levels).sum(0)
    for level, loss in zip(levels, losses, strict=True):
        best = linprog(
            np.r_[np.zeros(count), np.full(n, level), np.full(n, 1 - level)],
            A_eq=np.hstack([features, np.eye(n), -np.eye(n)]),
            b_eq=outcomes,
            bounds=[(None, None)] * count + [(0, None)] * 2 * n,
        )
        assert loss == pytest.approx(best.fun, rel=1e-6)
