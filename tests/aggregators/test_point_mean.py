"""The weighted mean of the point forecasts."""

import numpy as np
import pytest

from gridchorus.aggregators.chain.point_mean import PointMean
from gridchorus.aggregators.plan import SpanPlan, make_plan


def daily_means(points, confidence=None):
    """One row a day, whose outcome is 0 and is known at the next gate."""
    days, count = np.arange(len(points)), points.shape[1]
    learns = days < days[-1]
    span = SpanPlan(make_plan(days, days + 1, learns), 0 * days, 0.0 * days, 0, ~learns)
    confidence = np.ones(points.shape) if confidence is None else confidence
    return PointMean(list("abc"[:count]), rows_per_day=1).run(span, points, confidence)


def test_it_starts_as_the_plain_mean_and_tends_to_the_weights_of_its_formula():
    means = daily_means(np.tile([1.0, -1.1], (1200, 1)))
    assert means[0] == pytest.approx(-0.05)
    days = 1 / (1 - np.exp(-1 / np.array([6, 40, 120])))  # what each memory holds in the end
    ratio = np.prod((1.1 * days + 1.05) / (days + 1.05)) ** (1 / 3)
    worse = ratio**-7 * np.exp(-1.5 * 0.1 * days[0] / 1.05)
    assert means[-1] == pytest.approx((1 - 1.1 * worse) / (1 + worse), rel=1e-3)


def test_an_expert_that_breaks_loses_its_weight_in_three_days():
    points = np.tile([1.0, -1.0], (200, 1))
    points[190:, 0] = 5
    assert (daily_means(points)[193] + 1) / 6 < 0.05


def test_one_wild_day_is_forgotten_in_six_weeks():
    points = np.tile([1.0, -1.0], (200, 1))
    points[157, 0] = 1e12
    assert (daily_means(points)[-1] + 1) / 2 > 0.3


def test_sleep_neither_helps_nor_harms():
    points, confidence = np.tile([1.0, -1.0], (100, 1)), np.ones((100, 2))
    points[:99, 0] = confidence[:99, 0] = 0
    np.testing.assert_allclose(daily_means(points, confidence)[-2:], [-1, 0], atol=1e-12)
