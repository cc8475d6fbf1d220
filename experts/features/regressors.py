"""Features that the load experts share, each as (case, feature)."""

from typing import Any

import numpy as np

from ...core.arrays import Floats, Ints
from ...core.history import TARGET, TEMPERATURE
from ...core.time.calendar import Calendar, LocalTime
from ...core.time.moments import DAY, weekday_of
from . import weather
from .cases import Cases
from .scale import Scale

HOLIDAY, DAY_OFF = 7, 8
"""Places in `day_kinds`."""


def day_kinds(cases: Cases, columns: Ints) -> Floats:
    """The weekday, holidays, and the days that are half holidays."""
    paths = cases.paths
    first, last = int(paths.clock[:, 0].min()) // DAY, int(paths.clock[:, -1].max()) // DAY
    table = paths.derived(
        "days", lambda: _days(paths.frame.calendar, np.arange(first - 1, last + 2))
    )
    return table[cases.clock(columns) // DAY - first + 1]


def seasons(cases: Cases, harmonics: int) -> Floats:
    return waves(cases.clock(cases.column) / (365.2425 * DAY), harmonics)


def waves(turns: Floats, harmonics: int) -> Floats:
    angles = 2 * np.pi * (turns % 1)[:, None] * np.arange(1, harmonics + 1)
    return np.hstack([np.cos(angles), np.sin(angles)])


def lag_columns(cases: Cases) -> dict[str, Ints]:
    """Where the lags are: by time, and never after the origin."""
    days, weeks = cases.days_back, cases.weeks_back
    hour = cases.grid.per_hour
    day_ago, week_ago = cases.days_before(days), cases.days_before(7 * weeks)
    origin_day_ago = cases.days_before(days, cases.origin)
    return {
        "origin": cases.origin,
        "day_ago": day_ago,
        "week_ago": week_ago,
        "origin_day_ago": origin_day_ago,
        "origin_week_ago": cases.days_before(7 * weeks, cases.origin),
        "two_days_ago": cases.days_before(days + 1),
        "before_origin": cases.origin - 1,
        "earlier": cases.origin - 2 * hour,
        "before_origin_day_ago": origin_day_ago - 1,
        "after_day_ago": np.minimum(day_ago + hour, cases.origin),
    }


def load_lags(cases: Cases, scale: Scale) -> Floats:
    """The lags in the order of `lag_columns`, and then the means of the last day and week."""
    lags = [cases.read(columns) for columns in lag_columns(cases).values()]
    means = [
        cases.recent_mean(TARGET, lambda: cases.paths.variables[TARGET], days) for days in (1, 7)
    ]
    return scale.forward(np.column_stack([*lags, *means]))


def further_inputs(cases: Cases) -> Floats:
    """Each input beside temperature: at the interval if it is foreseen, and at the lags."""
    frame, lags, columns = cases.paths.frame, lag_columns(cases), []
    for name in sorted(set(frame.inputs) - {TEMPERATURE}):
        times = [*[cases.column] * (name in frame.foreseen), lags["origin"], lags["day_ago"]]
        columns += [cases.read(time, name) for time in times]
    return np.column_stack(columns) if columns else np.empty((len(cases), 0))


def reference(cases: Cases, scale: Scale) -> Floats:
    """A first guess, for flexible models to correct: the day before, moved by the latest news."""
    lags, hours = lag_columns(cases), cases.gap_hours
    day_ago, origin, then = (
        scale.forward(cases.read(lags[name])) for name in ("day_ago", "origin", "origin_day_ago")
    )
    return day_ago + (origin - then) * 0.9 ** (hours - 1).clip(min=0)


def table(cases: Cases, scale: Scale, has_weather: bool, annual: bool) -> Floats:
    """Features for one flexible model of all times of day. Lags are relative to the `reference`."""
    lags, clock = lag_columns(cases), cases.clock(cases.column)
    loads = load_lags(cases, scale)
    parts = [
        np.column_stack([cases.time_of_day, np.log(cases.gap), LocalTime(clock).weekday]),
        waves(clock / DAY, 3),
        seasons(cases, 2) * annual,  # from part of a year, the next season is a wild guess
        day_kinds(cases, cases.column),
        day_kinds(cases, lags["day_ago"])[:, [HOLIDAY, DAY_OFF]],
        day_kinds(cases, lags["week_ago"])[:, [HOLIDAY]],
        loads - reference(cases, scale)[:, None],
        loads[:, [0, 0, 0, 1, 2, 3]] - loads[:, [3, 4, 6, 3, 4, 8]],
        further_inputs(cases),
    ]
    if has_weather:
        now, hour = weather.ahead(cases), cases.grid.per_hour
        day_ago, origin = weather.past(cases, lags["day_ago"]), weather.past(cases, cases.origin)
        parts += [now, day_ago, origin[:, :3], now - day_ago, now[:, :2] - origin[:, :2]]
        parts += [origin[:, :2] - weather.past(cases, lags["origin_day_ago"])[:, :2]]
        parts += [now[:, 1:3] - weather.past(cases, lags["week_ago"])[:, 1:3]]
        parts += [now[:, :1] - weather.ahead(cases, earlier=hour)[:, :1]]
    return np.hstack(parts)


def joined(blocks: list[tuple[Floats, Any]]) -> tuple[Floats, Floats]:
    """Blocks of features side by side, and the freedom of each column in a ridge regression."""
    freedom = np.concatenate([np.full(block.shape[1], factor) for block, factor in blocks])
    return np.hstack([block for block, _ in blocks]), freedom


def _days(calendar: Calendar, days: Ints) -> Floats:
    weekday, dates = weekday_of(days), days.astype("datetime64[D]")
    holiday, off = calendar.is_holiday(days), calendar.is_day_off(days)
    before, after = calendar.is_holiday(days + 1), calendar.is_holiday(days - 1)
    bridge = calendar.is_day_off(days + 1) & calendar.is_day_off(days - 1)
    to_new_year = ((dates + 180).astype("datetime64[Y]") - dates).astype(np.int64)
    year_end = (to_new_year >= -1) & (to_new_year <= 8) & (calendar.region is not None)
    kinds = [
        holiday & (weekday < 5),
        off,
        year_end & ~off,
        before & ~off,
        after & ~off,
        bridge & ~off,
        holiday & (weekday >= 5),
        year_end & off,
        (before | after) & off,
    ]
    return np.column_stack([weekday[:, None] == np.arange(7), *kinds]).astype(np.float64)
