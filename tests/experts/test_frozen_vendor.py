"""The correction of an external forecast learns nothing from the time when that was frozen."""

import numpy as np
import pytest
from test_correction import NOISE, Market


@pytest.mark.parametrize("days", [range(-40, -20), range(0, 4)], ids=["in the fit", "after it"])
def test_a_frozen_vendor_teaches_no_more_than_an_absent_one(days):
    frozen, absent = Market().with_bias(), Market().with_bias()
    hit = np.flatnonzero(np.isin(frozen.day, days))
    frozen.columns["value"][hit] = frozen.columns["value"][hit[0] - 1]
    absent.columns["value"][hit] = np.nan
    rows = frozen.rows(4, 12)
    # Not exactly, as a gate that sees only the first few equal values cannot know yet.
    np.testing.assert_allclose(frozen.answers(rows)[0], absent.answers(rows)[0], rtol=NOISE / 10)


def test_a_vendor_that_always_gives_one_value_for_half_a_day_is_still_corrected():
    market = Market().with_bias()
    blocks = market.columns["value"].reshape(-1, 12)
    blocks[:] = blocks.mean(axis=1, keepdims=True)
    corrected, delivered = market.misses()
    assert corrected < delivered / 2
