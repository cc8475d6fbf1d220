"""Value at risk, expected shortfall and their tests, against closed forms."""

import numpy as np
import pytest
from scipy import stats

from gridchorus.core.history import Transform
from gridchorus.core.quantiles import PERCENTILES
from gridchorus.evaluation.risk import Exposure, christoffersen, kupiec, p_values_of_breaches


@pytest.mark.parametrize("size", [1000, -1000])
@pytest.mark.parametrize("level", [0.95, 0.99, 0.999])
def test_a_laplace_move_has_its_exact_risk(size, level):
    """Its tails are exponential, so the shortfall lies one scale beyond the value at risk."""
    move = stats.laplace(80, 2)
    quantiles = move.ppf(PERCENTILES)[None]
    exposure = Exposure(size, np.array([80.0]), quantiles, PERCENTILES, Transform())
    exact = 1000 * (move.ppf(level) - 80)
    assert exposure.value_at_risk(level) == pytest.approx([exact])
    assert exposure.expected_shortfall(level) == pytest.approx([exact + 2000], rel=2e-3)


def test_a_long_position_in_a_log_price_cannot_lose_more_than_it_is_worth():
    quantiles = np.exp(stats.laplace(0, 1).ppf(PERCENTILES))[None]
    exposure = Exposure(1, np.ones(1), quantiles, PERCENTILES, Transform(log=True))
    assert exposure.value_at_risk(0.999) == pytest.approx([1 - 0.002])
    assert exposure.expected_shortfall(0.999) == pytest.approx([1 - 0.001], rel=1e-5)


@pytest.mark.parametrize(("count", "passes"), [(37, False), (38, True), (64, True), (65, False)])
def test_kupiec_accepts_the_published_range(count, passes):
    """Kupiec (1995): 37 < N < 65 for 1,000 days at 95%."""
    assert (kupiec(np.arange(1000) < count, 0.95) > 0.05) == passes


def test_christoffersen_is_the_g_test_of_the_transitions():
    breaches = np.random.default_rng(0).random(400) < 0.2
    table = stats.contingency.crosstab(breaches[:-1], breaches[1:]).count
    exact = stats.chi2_contingency(table, correction=False, lambda_="log-likelihood").pvalue
    assert christoffersen(breaches) == pytest.approx(exact)
    assert christoffersen(np.sort(breaches)) < 1e-6


def test_overlapping_spans_of_a_right_forecast_are_seldom_rejected():
    moves = np.random.default_rng(0).normal(size=(100, 2010)).cumsum(axis=1)
    breaches = moves[:, 10:] - moves[:, :-10] > stats.norm.ppf(0.95) * np.sqrt(10)
    minded = np.array([p_values_of_breaches(one, np.arange(2000), 10, 0.95) for one in breaches])
    assert ((minded < 0.05).mean(axis=0) <= 0.08).all()
    assert np.mean([christoffersen(one) < 0.05 for one in breaches]) > 0.9
