"""Copies of a load's past with made-up breaks, from which a model can learn to follow real ones."""

from dataclasses import replace

import numpy as np
from scipy.ndimage import minimum_filter1d, uniform_filter1d

from ...core.arrays import Floats
from ...core.time.moments import DAY
from .cases import Cases, Timelines
from .fourier import fourier_terms
from .scale import Scale

DAYS_BETWEEN = 20
"""The mean time from one break to the next."""
RAMP_DAYS = (1, 2, 4, 8, 16)
"""How long a break may take to go about two thirds of its way."""
SIZE = 0.6
"""The standard deviation of a break, as a share of the daily swing."""
SHARE_OF_RETURNS, SHARE_OF_PATTERNS = 0.4, 0.6
"""The share of breaks that return to the true load, and of the patterns that each other moves."""
SWING, SWING_LIMITS = 1, (-0.9, 0.6)
"""Which pattern stretches the daily swing, and how far at most. At -1 the days would be flat."""
DAYS_OFF_SIZE, SHAPE_SIZE = 0.3, 0.4


def with_breaks(cases: Cases, scale: Scale, rng: np.random.Generator) -> Cases:
    """The same training cases, in a past whose level, daily swing and shape keep changing."""
    timelines = cases.timelines
    loads = scale.forward(timelines.values()[0])
    patterns = _patterns(np.where(np.isfinite(loads), loads, np.nanmean(loads)), timelines)
    days = np.arange(len(loads)) / cases.grid.per_day
    courses = _courses(int(days[-1]) + 2, len(patterns), rng)
    for pattern, course in zip(patterns, courses.T, strict=True):
        loads = loads + pattern * np.interp(days, np.arange(len(course)), course)
    return replace(cases, timelines=timelines.with_target(scale.back(loads)))


def _patterns(loads: Floats, timelines: Timelines) -> Floats:
    """(pattern, column): the level, the daily swing, that of days off, and six daily waves.

    The *swing* is how far the load is above the usual low of its days.
    """
    per_day, clock = timelines.frame.grid.per_day, timelines.clock[0]
    swing = loads - uniform_filter1d(minimum_filter1d(loads, per_day), 14 * per_day)
    is_off = timelines.frame.calendar.is_day_off(clock // DAY)
    waves = fourier_terms(clock / DAY, 3) / np.tile([1, 2, 3], 2)
    level = np.full(len(loads), swing.mean())
    return np.vstack([level, swing, DAYS_OFF_SIZE * swing * is_off, SHAPE_SIZE * level * waves.T])


def _courses(days: int, count: int, rng: np.random.Generator) -> Floats:
    """(day, pattern): how much of each pattern is added to the load."""
    courses, goal, ramp = np.zeros((days, count)), np.zeros(count), 1
    for day in range(1, days):
        if rng.random() < 1 / DAYS_BETWEEN:
            moved = (rng.random(count) < SHARE_OF_PATTERNS) & (rng.random() > SHARE_OF_RETURNS)
            goal, ramp = rng.normal(0, SIZE, count) * moved, rng.choice(RAMP_DAYS)
            goal[SWING] = np.clip(goal[SWING], *SWING_LIMITS)
        courses[day] = courses[day - 1] + (goal - courses[day - 1]) / ramp
    return courses
