"""Corrects a fitted model for the errors that it would have made, day after day, at a time of day.

A model with fixed coefficients follows a new level through its lags, but not a new daily shape: it
goes on erring at the same hours until the break fills its training window. So each gate forecasts
the last two weeks again, with the same gaps, and takes out the part of the errors that lasted.
"""

from collections.abc import Callable

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ...core.arrays import Floats, Ints, Times
from ...core.history import History
from ..features.cases import Cases
from ..features.scale import Scale

DAYS, LAG_DAYS = 15, 7
"""How many days back it forecasts again, and how much of the timeline must lie before those."""
SMOOTHING_HOURS = 1.0
EVERY_HOURS = 2
"""To save time, each past day is forecast only once in so many hours."""
CASES_AT_ONCE = 2000  # more would take memory, and fewer time
LARGE_ERROR = 0.7
"""A mean error of this size, in mean absolute deviations about it, is taken out by half."""


def lasting_errors(
    history: History, gates: Times, leads: Ints, scale: Scale, model: Callable[[Cases], Floats]
) -> Floats:
    """What to add to each of n forecasts, on `scale`. `model` forecasts cases on that scale.

    With b the recent mean error around a lead, and d the mean absolute deviation from it, that is
    b³ / (b² + (0.7 d)²). So a mean error that could be chance is mostly left in.
    """
    frame, (moments, gate) = history.frame, np.unique(gates, return_inverse=True)
    if frame.is_short_range:  # the last outcome shows the new shape already
        return np.zeros(len(gates))
    count = max(frame.schedule.longest_lead, int(leads.max()))
    all_leads = np.tile(np.arange(1, count + 1), len(moments))
    cases = Cases.to_predict(history, moments.repeat(count), all_leads)
    errors = _errors(cases, scale, model).reshape(DAYS, len(moments), count)
    counts, width = np.isfinite(errors).sum(axis=0), SMOOTHING_HOURS * frame.grid.per_hour

    def mean(values: Floats) -> Floats:
        sums = np.array([np.nansum(values, axis=0), counts])
        total, weight = gaussian_filter1d(sums, width, axis=2, mode="constant")
        return total / np.maximum(weight, 1e-9)

    limit = 3 * mean(np.abs(errors))  # one storm is no lasting error
    errors = errors.clip(-limit, limit)
    bias = mean(errors)
    doubt = LARGE_ERROR * mean(np.abs(errors - bias))
    return (bias**3 / (bias**2 + doubt**2 + 1e-300))[gate, leads - 1]


def _errors(cases: Cases, scale: Scale, model: Callable[[Cases], Floats]) -> Floats:
    """Each case's error, had it been 1 to `DAYS` days earlier. NaN if unknown, or left out."""
    grid, days = cases.grid, np.arange(1, DAYS + 1).repeat(len(cases))
    cases, errors = cases[np.tile(np.arange(len(cases)), DAYS)], np.full(len(days), np.nan)
    earlier = Cases(cases.timelines, cases.timeline, cases.days_before(days), cases.gap)
    wanted = (cases.column + days * grid.per_hour) % (EVERY_HOURS * grid.per_hour) == 0
    wanted &= (days >= cases.days_back) & (earlier.origin >= LAG_DAYS * grid.per_day)
    rows = np.flatnonzero(wanted & cases.timelines.known[earlier.timeline, earlier.column])
    for start in range(0, len(rows), CASES_AT_ONCE):
        some = earlier[batch := rows[start : start + CASES_AT_ONCE]]
        errors[batch] = scale.forward(some.read(some.column)) - model(some)
    return errors
