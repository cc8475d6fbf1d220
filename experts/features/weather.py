"""Temperature features. Buildings follow the air slowly, so it is also smoothed exponentially.

  s[t] = (1 - rate) * s[t - 1 hour] + rate * temperature[t], for each of `RATES`

All results are in the temperature's own unit.
"""

import numpy as np

from ...core.arrays import Floats, Ints
from ...core.compiled import compiled
from ...core.history import TEMPERATURE
from .cases import Cases

RATES = np.array([1.0, 0.3, 0.08, 0.02])
"""The weight of the newest hour in each smoothing."""
UNSMOOTHED, FAST, MEDIUM, SLOW = range(4)
"""The column of each rate. The last three remember about 3, 12 and 50 hours."""
KNOTS = (0.08, 0.25, 0.45, 0.65, 0.8, 0.93)
"""The quantiles of the training temperatures at which the splines bend."""
LATER_HOURS = (2, 5)


def knots_for(cases: Cases) -> Floats:
    """The six temperatures at which the splines bend, or none if half the cases lack one."""
    if TEMPERATURE not in cases.timelines.frame.roles:
        return np.empty(0)
    temperatures = cases.read(cases.column, cases.timelines.frame.roles[TEMPERATURE])
    usable = np.isfinite(temperatures).mean() > 0.5
    return np.nanquantile(temperatures, KNOTS) if usable else np.empty(0)


def past(cases: Cases, columns: Ints) -> Floats:
    """The smoothed temperatures (case, rate) at one column for each case, up to its origin."""
    return _temperatures(cases)[cases.timeline, columns]


def ahead(cases: Cases, earlier: int = 0) -> Floats:
    """The smoothed temperatures (case, rate) expected at each interval, or `earlier` steps before.

    They use only what was known at the origin, so that training sees what predicting will. With a
    weather forecast, the smoothing goes on from the observed values through the forecast ones.
    Without, it is that of the last known day, plus a decaying share of the change since then.
    """
    frame = cases.timelines.frame
    if frame.roles[TEMPERATURE] not in frame.foreseen:
        day_ago = cases.days_before(cases.days_back) - earlier
        origin_day_ago = cases.days_before(cases.days_back, cases.origin)
        change = past(cases, cases.origin) - past(cases, origin_day_ago)
        return past(cases, day_ago) + change * _decay(cases, np.minimum(RATES, 0.05))
    columns = cases.column - earlier
    if cases.timelines.gates is None:
        return past(cases, columns)
    foreseen, timeline = _temperatures(cases), cases.foreseen_timeline
    origin = np.minimum(cases.origin, columns)
    error = foreseen[timeline, origin] - past(cases, origin)
    return foreseen[timeline, columns] - error * _decay(cases.with_gap(columns - origin), RATES)


def later(cases: Cases) -> Floats:
    """How much warmer it is forecast to be some hours after each interval: (case, 2).

    A morning that warms fast is a sunny one, which matters under rooftop solar. Nothing beyond the
    horizon is read, and without a weather forecast there are no columns.
    """
    frame = cases.timelines.frame
    if frame.roles[TEMPERATURE] not in frame.foreseen:
        return np.empty((len(cases), 0))
    values = cases.timelines.values(frame.roles[TEMPERATURE])
    last = np.minimum(cases.origin + frame.schedule.longest_lead, values.shape[1] - 1)
    steps = np.array(LATER_HOURS) * cases.grid.per_hour
    columns = np.minimum(cases.column[:, None] + steps, np.maximum(last, cases.column)[:, None])
    timeline = cases.foreseen_timeline
    return values[timeline[:, None], columns] - values[timeline, cases.column, None]


def recent_splines(cases: Cases, knots: Floats, days: int) -> Floats:
    """The splines of the FAST smoothing, averaged over `days` up to the origin: (case, piece)."""

    def on_timelines() -> Floats:
        fast = _temperatures(cases)[:, :, FAST]
        return splines(fast.reshape(-1, 1), knots).reshape(*fast.shape, -1)

    return cases.recent_mean(knots.tobytes(), on_timelines, days)


def splines(temperatures: Floats, knots: Floats) -> Floats:
    """A linear spline basis, (case, n) -> (case, n * pieces): each value clipped to each piece."""
    edges = np.concatenate([[-np.inf], knots, [np.inf]])
    return np.clip(temperatures[:, :, None], edges[:-1], edges[1:]).reshape(len(temperatures), -1)


def _decay(cases: Cases, rates: Floats) -> Floats:
    return (1 - rates) ** cases.gap_hours[:, None]


def smoothed(values: Floats, step_hours: float, rates: Floats = RATES) -> Floats:
    """Smooth (timeline, column) values at each hourly rate: (timeline, column, rate)."""
    return _smooth(np.ascontiguousarray(values), (1 - rates) ** step_hours)


def _temperatures(cases: Cases) -> Floats:
    timelines = cases.timelines
    values = timelines.values(timelines.frame.roles[TEMPERATURE])
    return timelines.derived("smoothed temperature", lambda: smoothed(values, cases.grid.hours))


@compiled
def _smooth(timelines: Floats, decays: Floats) -> Floats:
    smoothed = np.empty((*timelines.shape, len(decays)))
    for row in range(timelines.shape[0]):
        for r, decay in enumerate(decays):
            state = np.nan
            for t in range(timelines.shape[1]):
                value = timelines[row, t]
                state = value if np.isnan(state) else decay * state + (1 - decay) * value
                smoothed[row, t, r] = state
    return smoothed
