"""The terms of the far experts' regressions. None of them is a past load."""

from collections.abc import Callable, Iterator

import numpy as np

from ...core.arrays import Floats, Ints
from ...core.history import Frame
from ...core.time.grid import Grid
from ...core.time.moments import YEAR
from ...core.time.seasons import YEARS_FOR_GROWTH
from ..features.days import DAY_OFF, kinds_of_days, special_days
from ..features.fourier import fourier_terms
from ..features.weather import smoothed

WARM_UP_DAYS = 4
"""The weather terms of an interval depend on so many days before it."""
TREND_KEPT = 0.25
"""The share of the past trend that is carried on."""
PARTIAL_YEAR_HARMONICS, PARTIAL_YEAR_SCALE = 2, 0.3
"""A history that lacks a season gets only the slowest waves, made small to damp them."""

WeatherTerms = Callable[[Floats, Grid], Iterator[Floats]]
"""From standardised (scenario, slot) values to terms of the same shape."""


def recency_terms(temperatures: Floats, grid: Grid) -> Iterator[Floats]:
    """Cubics of the temperature now, two hours ago, and over each of the last two days.

    They are those of Hong's benchmark with recency effects (Wang, Liu and Hong, 2016).
    """
    sums = np.cumsum(temperatures, axis=1)
    last_day = (sums - _earlier(sums, grid.per_day)) / grid.per_day
    hours_ago, day_before = (
        _earlier(temperatures, 2 * grid.per_hour),
        _earlier(last_day, grid.per_day),
    )
    for values in (temperatures, hours_ago, last_day, day_before):
        yield from (values, squares := values * values, squares * values / 2)


def spline_terms(temperatures: Floats, grid: Grid) -> Iterator[Floats]:
    """Linear splines of three moving averages, which remember about 2, 10 and 40 hours."""
    averages = smoothed(temperatures, grid.hours, np.array([0.5, 0.1, 0.025]))
    for values in np.ascontiguousarray(np.moveaxis(averages, 2, 0)):
        yield values
        yield from (np.minimum(values - knot, 0) for knot in (-1.3, -0.6))
        yield from (np.maximum(values - knot, 0) for knot in (0.0, 0.55, 1.1))


def linear_terms(values: Floats, grid: Grid) -> Iterator[Floats]:
    """For any input but the temperature: its value, and its moving average."""
    yield from (values, smoothed(values, grid.hours, np.array([0.1]))[:, :, 0])


def modifiers(frame: Frame, slots: Ints, seasonal: bool) -> Floats:
    """What each weather term is multiplied by, (slot, 4): 1, a day off, and the season."""
    season = seasonal * fourier_terms(frame.grid.start(slots) / YEAR, 1)
    is_off = frame.calendar.is_day_off(frame.grid.day(slots))
    return np.column_stack([np.ones(len(slots)), 0.3 * is_off, 0.3 * season])


def season_terms(frame: Frame, slots: Ints, harmonics: int, all_seasons: bool) -> Floats:
    """The (slot, term) waves of the year. `all_seasons` says whether the history covers it."""
    waves = fourier_terms(frame.grid.start(slots) / YEAR, harmonics)
    if all_seasons:
        return waves
    return PARTIAL_YEAR_SCALE * waves * np.tile(np.arange(harmonics) < PARTIAL_YEAR_HARMONICS, 2)


def calendar_terms(
    frame: Frame, slots: Ints, at: int, years: float, named_days: np.ndarray, season: Floats
) -> Floats:
    """The (slot, term) kinds of day, the `season_terms` and, if `years` are enough, a trend."""
    days, of_slot = np.unique(frame.grid.day(slots), return_inverse=True)
    kinds = kinds_of_days(frame.calendar, days)
    named = special_days(frame.calendar, days)[:, None] == named_days
    since = (frame.grid.start(slots) - at) / YEAR
    season_if_off = 0.3 * season[:, [0, season.shape[1] // 2]] * kinds[of_slot, DAY_OFF, None]
    trend = (years >= YEARS_FOR_GROWTH) * np.where(since > 0, TREND_KEPT * since, since)
    return np.column_stack([kinds[of_slot], 0.5 * named[of_slot], season, season_if_off, trend])


def _earlier(values: Floats, steps: int) -> Floats:
    return np.pad(values[:, :-steps], [(0, 0), (steps, 0)], "edge")
