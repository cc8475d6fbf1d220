"""Bids, and what their misses cost.

Buying b where the load is y costs short · (y - b) if y > b, and long · (b - y) otherwise. The
expected cost is least for the quantile at short / (short + long), as in the newsvendor problem.
"""

import numpy as np

from ..core.arrays import Floats

ONE_SIDED_LEVEL = 0.99
"""If a miss to one side costs nothing, no bid is the best, and it stops at this level."""


def bid_levels(short: Floats, long: Floats) -> Floats:
    """The level of the bid with the least expected cost. It is NaN where a cost is.

    >>> bid_levels(np.array([30.0, 30.0, 0.0]), np.array([10.0, -5.0, 0.0]))
    array([0.75, 0.99, 0.5 ])
    """
    both_cost = (short > 0) & (long > 0)
    one_sided = 0.5 + (ONE_SIDED_LEVEL - 0.5) * np.sign(short - long)
    return np.where(both_cost, short / np.where(both_cost, short + long, 1), one_sided)


def cost_of_bids(bids: Floats, outcomes: Floats, short: Floats, long: Floats) -> Floats:
    """What each miss costs, if it lasts for an hour.

    >>> cost_of_bids(np.array([100.0, 100.0]), np.array([104.0, 98.0]), 30, 10)
    array([120.,  20.])
    """
    return np.where(outcomes > bids, short * (outcomes - bids), long * (bids - outcomes))
