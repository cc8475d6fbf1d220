"""Keeping a failing expert out of the mix."""

import numpy as np

from gridchorus.aggregators.chain.demotion import MEMORY_DAYS, RATE, TOLERATED, Demotion
from gridchorus.aggregators.plan import SpanPlan, make_plan


def factors(errors, confidence=None):
    """One row a day, whose outcome is 0. `point_mean` errs by 1, and the expert by `errors`."""
    days = np.arange(len(errors))
    learns, medians = days < days[-1], np.column_stack([errors, np.ones(len(errors))])
    span = SpanPlan(make_plan(days, days + 1, learns), 0 * days, 0.0 * days, 0, ~learns)
    confidence = np.ones(medians.shape) if confidence is None else confidence
    return Demotion(["one", "point_mean"], rows_per_day=1).run(span, medians, confidence)


def test_an_expert_that_is_a_little_worse_keeps_its_confidence():
    assert (factors(np.full(100, 1.3)) == 1).all()


def test_a_lasting_failure_tends_to_the_factor_of_the_formula():
    excess = 3 / (1 - np.exp(-1 / MEMORY_DAYS))
    expected = [np.exp(-RATE * (excess - TOLERATED)), 1]
    np.testing.assert_allclose(factors(np.full(200, 4.0))[-1], expected)


def test_one_wild_day_is_forgiven_in_ten_days():
    errors = np.ones(100)
    errors[80] = 1e12
    found = factors(errors)[:, 0]
    assert found[80] == 1 and 0 < found[81] < 0.1 and found[91] == 1


def test_sleep_is_no_failure_and_sleepers_stay_asleep():
    errors, confidence = np.ones(50), np.ones((50, 2))
    errors[20:40], confidence[20:40, 0] = 1000, 0
    np.testing.assert_array_equal(factors(errors, confidence), confidence)
