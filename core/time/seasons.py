"""How much of the year a history has seen, which limits what it can tell about far leads."""

import numpy as np

from ..arrays import Floats, Ints

YEAR_DAYS = 365
YEARS_FOR_GROWTH = 2
"""With fewer years of outcomes, growth cannot be told from one year's weather."""
COVERED_WITHIN_DAYS = 18
"""A history that comes this near to every date lacks at most a tenth of the year in one piece."""


def days_from_seen(seen_days: Ints) -> Floats:
    """For each day of the year, how many days it lies from the nearest that was seen in any year.

    Days are counted from any fixed start. The answer for a day is at `day % YEAR_DAYS`.

    >>> days_from_seen(np.array([0, 369]))[[0, 1, 2, 3, 4, 10, 364]]
    array([0., 1., 2., 1., 0., 6., 1.])
    """
    apart = (np.arange(YEAR_DAYS)[:, None] - np.unique(seen_days % YEAR_DAYS)) % YEAR_DAYS
    return np.minimum(apart, YEAR_DAYS - apart).min(axis=1, initial=YEAR_DAYS // 2).astype(float)


def covers_year(seen_days: Ints) -> bool:
    """Whether every date lies near one that was seen, which takes about eleven months."""
    return bool(days_from_seen(seen_days).max() <= COVERED_WITHIN_DAYS)
