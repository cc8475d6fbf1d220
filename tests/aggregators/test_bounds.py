"""AA and WA keep their regret bounds, and the compiled mixes equal their plain twins."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gridchorus import Aggregator, combine

LEVELS = (np.arange(10) + 0.5) / 10  # so each quantile carries a tenth


def mixed_cdf(method, shares, cdfs):
    if method == "wa":
        return shares @ cdfs
    return 0.5 - np.log(shares @ np.exp(-2 * cdfs**2) / (shares @ np.exp(-2 * (1 - cdfs) ** 2))) / 4


def exact_losses(method, shares, experts, outcome, low, high):
    """The CRPS integral of the mix and of each expert, summed between breakpoints."""
    edges = np.unique(np.r_[low, high, outcome, experts.ravel()].clip(low, high))
    cdfs = (experts[:, :, None] <= edges[:-1]).mean(axis=1)
    stacked = np.vstack([mixed_cdf(method, shares, cdfs), cdfs])
    losses = (stacked - (edges[:-1] >= outcome)) ** 2 @ np.diff(edges)
    return losses[0], losses[1:]


@pytest.mark.parametrize(("method", "factor"), [("aa", 0.5), ("wa", 2.0)])
@given(seed=st.integers(0, 2**32), count=st.integers(2, 6), width=st.floats(0.1, 500))
def test_the_bound_holds_against_hostile_outcomes(method, factor, seed, count, width):
    rng, low, high = np.random.default_rng(seed), -3.0, width - 3
    learner, regret = Aggregator(count, LEVELS, method, bounds=(low, high)), np.zeros(count)
    homes = rng.uniform(low, high, (count, 1))
    for _ in range(60):
        experts = np.sort((homes + rng.normal(0, width / 20, (count, 10))).clip(low, high))
        confidence = rng.choice([0, 1, rng.random()], count)
        confidence[rng.integers(count)] = rng.uniform(0.1, 1)
        forecast = learner.predict(experts, confidence)

        # The adversary sees the forecast, and picks what adds most to the largest regret.
        choices = [low, high, *experts[:, 5]]
        losses = [
            exact_losses(method, forecast.weights[:, 0], experts, y, low, high) for y in choices
        ]
        after = np.array([regret + confidence * (own - theirs) for own, theirs in losses])
        worst = after.max(axis=1).argmax()
        regret = after[worst]
        learner.update(forecast, choices[worst])
        assert regret.max() <= factor * width * np.log(count) * (1 + 1e-9)


@pytest.mark.parametrize(("method", "rate"), [("aa", 2 / 8), ("wa", 1 / 16)])
def test_the_kernel_equals_the_papers_recursion(method, rate):
    rng = np.random.default_rng(0)
    quantiles = np.sort(rng.normal([[-1], [0], [2]], 1, (50, 3, 10)))
    confidence, outcomes = rng.random((50, 3)), rng.normal(0, 2.5, 50)
    options = {"confidence": confidence, "fixed_share": 0.01, "bounds": (-4, 4)}
    result = combine(outcomes, quantiles, LEVELS, method, **options)
    weights = np.full(3, 1 / 3)
    for t, experts in enumerate(quantiles):
        shares, points = (
            confidence[t] * weights / (confidence[t] @ weights),
            np.sort(experts.ravel()),
        )
        heights = mixed_cdf(method, shares, (experts[:, :, None] <= points).mean(axis=1))
        np.testing.assert_allclose(result.weights[t, :, 0], shares, rtol=1e-9)
        np.testing.assert_array_equal(result.quantiles[t], points[np.searchsorted(heights, LEVELS)])
        own, theirs = exact_losses(method, shares, experts, outcomes[t], -4, 4)
        weights = weights * np.exp(-rate * (confidence[t] * theirs + (1 - confidence[t]) * own))
        weights = 0.01 / 3 + 0.99 * weights / weights.sum()
