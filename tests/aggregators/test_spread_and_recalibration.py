"""The spread and the recalibration, on errors whose law is known."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm

from gridchorus.aggregators.chain.mix import Mix
from gridchorus.aggregators.chain.recalibration import Recalibration
from gridchorus.aggregators.chain.spread import Spread
from gridchorus.aggregators.plan import SpanPlan, make_plan
from gridchorus.configs.aggregator import Options
from gridchorus.configs.series import Series
from gridchorus.core.quantiles import crps

FRAME = Series.model_validate(
    {
        "name": "hourly",
        "time_zone": "UTC",
        "step": "1h",
        "target": {"path": "unread.csv", "column": "load"},
        "schedule": {"every": "1h", "horizon": 1},
    }
).frame
STEPS = np.arange(24 * 400)
HOURS, LATE = STEPS % 24, slice(24 * 200, None)
NOISE = np.random.default_rng(0).standard_normal(len(STEPS))


def span(outcomes):
    """Each outcome is known at the next gate."""
    return SpanPlan(make_plan(STEPS, STEPS + 1, STEPS >= 0), 0 * STEPS, outcomes, 0, STEPS < 0)


def spread(outcomes):
    points, on_time = np.full((len(STEPS), 1), 1000.0), np.ones(len(STEPS))
    return Spread(["one"], [], FRAME).run(span(outcomes), points, HOURS, on_time)[:, 0]


@pytest.mark.parametrize("size", [2, 30, 200])
def test_the_spread_finds_the_law_of_each_hour(size):
    sigma = size * np.where(HOURS < 12, 1, 2)
    outcomes = 1000 + sigma * NOISE
    truth = 1000 + np.outer(sigma, norm.ppf(FRAME.levels))
    quantiles = spread(outcomes)
    ours, best = (crps(outcomes, q, FRAME.levels) for q in (quantiles, truth))
    assert ours[LATE].mean() < 1.02 * best[LATE].mean()
    assert ours[48:168].mean() < 1.25 * best[48:168].mean()
    inside = (quantiles[:, 4] < outcomes) & (outcomes < quantiles[:, 94])
    assert inside[LATE].mean() == pytest.approx(0.9, abs=0.015)


def test_the_spread_takes_out_nine_tenths_of_a_large_lasting_bias():
    outcomes = 1000 + 10 * NOISE + 100 * (LATE.start <= STEPS)
    medians = spread(outcomes)[:, 49]
    assert_allclose(medians[24 * 30 : LATE.start], 1000, atol=3)
    assert np.abs(medians[LATE.start + 24 * 14 :] - 1100).mean() < 10


def test_one_odd_day_moves_the_days_after_it_by_under_a_twentieth_of_its_error():
    outcomes = 1000 + 10 * NOISE - 60 * (STEPS // 24 == 200)
    assert_allclose(spread(outcomes)[24 * 201 : 24 * 208, 49], 1000, atol=3)


@pytest.mark.parametrize("error", [0.7, 1, 1.5])
def test_recalibration_finds_the_true_width(error):
    said = np.tile(error * norm.ppf(FRAME.levels), (len(STEPS), 1))
    published = Recalibration(FRAME).run(span(NOISE), said)
    assert_allclose(published[0], said[0], atol=0.01)
    assert_allclose(norm.cdf(published[-1]), FRAME.levels, atol=0.015)


def test_a_recalibration_four_times_slower_needs_four_times_the_outcomes():
    said = np.tile(norm.ppf(FRAME.levels), (len(STEPS), 1))
    calm = 0.5 * NOISE
    usual = Recalibration(FRAME).run(span(calm), said)
    slow = Recalibration(FRAME, slower=4).run(span(np.repeat(calm, 4)[: len(STEPS)]), said)
    assert usual[240, 84] < 0.85 * said[0, 84]
    assert_allclose(slow[4 * 240], usual[240], atol=0.01)


def bad_days(count):
    """The hours of some days from day 60 on, and of the week that begins two days after them."""
    end = 24 * (60 + count)
    return (STEPS >= 24 * 60) & (end > STEPS), slice(end + 48, end + 48 + 168)


def widths(quantiles):
    return quantiles[:, -1] - quantiles[:, 0]


@pytest.mark.parametrize(("days", "most"), [(1, 1.3), (4, 1.8)])
def test_bad_days_hardly_widen_the_spread_of_the_next_week(days, most):
    (bad, week), outcomes = bad_days(days), 1000 + 10 * NOISE
    clean, spoiled = spread(outcomes), spread(np.where(bad, 400, outcomes))
    assert widths(spoiled)[week].mean() < most * widths(clean)[week].mean()


def test_bad_days_hardly_widen_the_recalibrated_forecast():
    (bad, week), said = bad_days(4), np.tile(norm.ppf(FRAME.levels), (len(STEPS), 1))
    published = Recalibration(FRAME).run(span(NOISE + 50 * bad), said)
    assert widths(published)[week].mean() < 1.1 * widths(said)[0]


def test_one_wild_answer_does_not_cost_the_best_expert_its_weight():
    other = np.random.default_rng(1).standard_normal(len(STEPS))
    points = np.column_stack([NOISE, 2 * other])
    points[24 * 10, 0] = 500
    quantiles = points[:, :, None] + np.outer([1, 2], norm.ppf(FRAME.levels))
    mix = Mix(Options(), ["best", "other"], FRAME.levels, lanes=1)
    mixed = mix.run(span(0 * NOISE), quantiles, np.ones(points.shape), STEPS < 0)
    assert mixed.quantiles[24 * 10, 49] > 250  # only what is learned from it is bounded
    assert mixed.weights[24 * 11 : 24 * 18, 0].mean() > 0.7
