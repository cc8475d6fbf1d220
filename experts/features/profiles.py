"""The *profile*: what the last days say of the load at a time of day, and how it has departed.

It is a weighted mean of the load, less the effects of weather and holidays, at the same time of the
last 15 known days. Newer days count more, and working days and weekends are kept apart.
"""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats
from ...core.time.calendar import LocalTime
from .cases import Cases, Timelines
from .effects import Effects
from .scale import Scale

DAYS = 15
MEMORY_DAYS = np.array([12.0, 4.0])
"""Of the profile, and of a quicker one whose distance from it is a feature."""
SAME_WORKDAY, SAME_WEEKEND_DAY, OTHER_PART_OF_WEEK = 1.5, 3.0, 0.03
"""What an earlier day counts, beside 1 for another day of the working week, or of the weekend."""
LAG_HOURS = (0, 1, 2, 4, 7, 11, 15, 19, 24, 30, 36, 42)
"""How long before the origin the departures from the profile are read."""
_IS_WEEKEND = np.arange(7) >= 5
_LIKENESS = np.where(_IS_WEEKEND[:, None] == _IS_WEEKEND, 1, OTHER_PART_OF_WEEK)
np.fill_diagonal(_LIKENESS, np.where(_IS_WEEKEND, SAME_WEEKEND_DAY, SAME_WORKDAY))


class Profiled(NamedTuple):
    """What the profile says of some cases, on the scale of a fit."""

    forecast: Floats
    """(case,): the profile, plus the effects that are foreseen for the interval."""
    departures: Floats
    """(case, feature): how far the last hours, the last days and a quicker profile are from it."""


def profiled(cases: Cases, scale: Scale, effects: Effects) -> Profiled:
    """The profile's forecast for each case, and the departures that may correct it."""
    lags, effect = cases.lag_columns, effects.on(cases.timelines)
    loads, (usual, quick) = _on_timelines(cases.timelines, scale, effects)
    profile, quick_profile = _profiles(cases, loads)
    columns = [(cases.origin - hours * cases.grid.per_hour).clip(0) for hours in LAG_HOURS]
    columns += [lags[name] for name in ("day_ago", "two_days_ago", "week_ago")]
    past = cases.timeline, np.array(columns)
    latest = cases.timeline, np.array([cases.origin, lags["day_ago"]])
    departures = [
        *(loads[past] - usual[past]),
        *(quick[latest] - usual[latest]),
        quick_profile - profile,
        loads[cases.timeline, lags["week_ago"]] - profile,
    ]
    foreseen = effect[cases.foreseen_timeline, cases.column]
    return Profiled(profile + foreseen, np.column_stack(departures))


def recent_departures(cases: Cases, scale: Scale, effects: Effects) -> Floats:
    """(case, 2): the mean departure of the last day, and its mean size over the last week."""
    loads, (usual, _) = _on_timelines(cases.timelines, scale, effects)
    key = scale, effects.coefficients.tobytes()
    day = cases.recent_mean(("departure", key), lambda: loads - usual, days=1)
    week = cases.recent_mean(("size of departure", key), lambda: np.abs(loads - usual), days=7)
    return np.column_stack([day, week])


def _on_timelines(timelines: Timelines, scale: Scale, effects: Effects) -> tuple[Floats, Floats]:
    """The load less the effects (timeline, column), and its profiles (memory, timeline, column)."""

    def compute() -> tuple[Floats, Floats]:
        loads = scale.forward(timelines.values()) - effects.on(timelines)
        return loads, _profiles(_every_column(timelines), loads).reshape(2, *loads.shape)

    return timelines.derived(("profiles", scale, effects.coefficients.tobytes()), compute)


def _profiles(cases: Cases, loads: Floats) -> Floats:
    """The profile of `loads` (timeline, column) for each of `MEMORY_DAYS`: (memory, case)."""
    weekday = LocalTime(cases.clock(cases.column)).weekday
    sums, totals = np.zeros((2, len(MEMORY_DAYS), len(cases)))
    for age in range(DAYS):
        days = cases.days_back + age
        values = loads[cases.timeline, cases.days_before(days)]
        is_known = np.isfinite(values) & (cases.column >= days * cases.grid.per_day)
        weights = is_known * _LIKENESS[weekday, (weekday - days) % 7]
        weights = weights * np.exp(-age / MEMORY_DAYS)[:, None]
        sums += weights * np.where(is_known, values, 0)
        totals += weights
    return sums / np.where(totals > 0, totals, np.nan)


def _every_column(timelines: Timelines) -> Cases:
    timeline, column = np.indices(timelines.clock.shape).reshape(2, -1)
    return Cases(timelines, timeline, column, np.ones_like(column))
