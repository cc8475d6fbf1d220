"""The features that the load experts share. Arrays are (case, feature) unless said otherwise."""

from typing import Any, NamedTuple

import numpy as np

from ...core.arrays import Floats, Ints
from ...core.history import TARGET, TEMPERATURE
from ...core.time.calendar import Calendar, LocalTime
from ...core.time.moments import DAY, weekday_of
from . import weather
from .cases import Cases
from .scale import Scale
from .weather import FAST, MEDIUM, UNSMOOTHED

HOLIDAY, DAY_OFF = 7, 8
"""Columns of `day_kinds`: a holiday from Monday to Friday, and any day off."""
_LAG_DIFFERENCES = (
    ("origin", "origin_day_ago"),
    ("origin", "origin_week_ago"),
    ("origin", "before_origin"),
    ("day_ago", "origin_day_ago"),
    ("week_ago", "origin_week_ago"),
    ("origin_day_ago", "before_origin_day_ago"),
)
"""Pairs of lags whose differences are features in `table`."""


class Design(NamedTuple):
    """Features (case, feature) of a ridge regression, and how all or each of them are penalised."""

    features: Floats
    penalty_scale: Any
    """A coefficient b costs (b / penalty_scale)², so a larger scale shrinks it less."""
    standardised: Any = False
    """Whether the scale applies to the feature divided by its standard deviation."""


def day_kinds(cases: Cases, columns: Ints) -> Floats:
    """Indicators, 0 or 1, of the kind of day at one column for each case: (case, 16).

    In order: the seven weekdays; a holiday from Monday to Friday; any day off; a working day at the
    year's end, before a holiday, after one, and between two days off; a holiday at a weekend; a day
    off at the year's end; and a day off next to a holiday.
    """
    clock, calendar = cases.timelines.clock, cases.timelines.frame.calendar
    first, last = int(clock[:, 0].min()) // DAY, int(clock[:, -1].max()) // DAY
    table = cases.timelines.derived("days", lambda: _days(calendar, np.arange(first - 1, last + 2)))
    return table[cases.clock(columns) // DAY - first + 1]


def seasons(cases: Cases, harmonics: int) -> Floats:
    """The Fourier terms of the time of year: (case, 2 * harmonics)."""
    return fourier_terms(cases.clock(cases.column) / (365.2425 * DAY), harmonics)


def fourier_terms(cycles: Floats, harmonics: int) -> Floats:
    """cos(2πkx) for k = 1 … harmonics, and then sin(2πkx), for each x in `cycles` (n,)."""
    angles = 2 * np.pi * (cycles % 1)[:, None] * np.arange(1, harmonics + 1)
    return np.hstack([np.cos(angles), np.sin(angles)])


def lag_columns(cases: Cases) -> dict[str, Ints]:
    """The column (case,) of each lag, by name. No lag lies after the origin.

    `day_ago` and `week_ago` are the same local time on the last day, and the last such weekday,
    that is known. `origin_day_ago` and `origin_week_ago` lie as far before the origin. `before_` is
    one step earlier, and `after_` one hour later.
    """
    days, weeks, hour = cases.days_back, cases.weeks_back, cases.grid.per_hour
    day_ago, origin_day_ago = cases.days_before(days), cases.days_before(days, cases.origin)
    return {
        "origin": cases.origin,
        "day_ago": day_ago,
        "week_ago": cases.days_before(7 * weeks),
        "origin_day_ago": origin_day_ago,
        "origin_week_ago": cases.days_before(7 * weeks, cases.origin),
        "two_days_ago": cases.days_before(days + 1),
        "before_origin": cases.origin - 1,
        "two_hours_before_origin": cases.origin - 2 * hour,
        "before_origin_day_ago": origin_day_ago - 1,
        "after_day_ago": np.minimum(day_ago + hour, cases.origin),
    }


def load_lags(cases: Cases, scale: Scale) -> dict[str, Floats]:
    """The scaled load (case,) at each of `lag_columns`, and its `day_mean` and `week_mean`."""
    loads = {name: cases.read(columns) for name, columns in lag_columns(cases).items()}
    for name, days in (("day_mean", 1), ("week_mean", 7)):
        loads[name] = cases.recent_mean(TARGET, lambda: cases.timelines.variables[TARGET], days)
    return {name: scale.forward(load) for name, load in loads.items()}


def further_inputs(cases: Cases) -> Floats:
    """Each input but temperature: at the interval if foreseen, at the origin, and a day ago."""
    frame, lags, columns = cases.timelines.frame, lag_columns(cases), []
    for name in sorted(set(frame.inputs) - {TEMPERATURE}):
        times = [*[cases.column] * (name in frame.foreseen), lags["origin"], lags["day_ago"]]
        columns += [cases.read(time, name) for time in times]
    return np.column_stack(columns) if columns else np.empty((len(cases), 0))


def naive_forecast(cases: Cases, loads: dict[str, Floats]) -> Floats:
    """The forecast (case,) that the tabular models correct, on the scale of `loads`.

    forecast = day_ago + (origin - origin_day_ago) * 0.9^(gap in hours - 1)
    """
    change = loads["origin"] - loads["origin_day_ago"]
    return loads["day_ago"] + change * 0.9 ** (cases.gap_hours - 1).clip(min=0)


def table(cases: Cases, loads: dict[str, Floats], has_weather: bool, annual: bool) -> Floats:
    """The features for one model of all times of day and gaps: calendar, lags and weather.

    `loads` comes from `load_lags`; the lags enter as differences from the `naive_forecast`. Without
    `annual`, the terms for the time of year are 0.
    """
    lags, clock = lag_columns(cases), cases.clock(cases.column)
    parts = [
        np.column_stack([cases.time_of_day, np.log(cases.gap), LocalTime(clock).weekday]),
        fourier_terms(clock / DAY, 3),
        seasons(cases, 2) * annual,  # from part of a year, the next season cannot be told
        day_kinds(cases, cases.column),
        day_kinds(cases, lags["day_ago"])[:, [HOLIDAY, DAY_OFF]],
        day_kinds(cases, lags["week_ago"])[:, [HOLIDAY]],
        np.column_stack(list(loads.values())) - naive_forecast(cases, loads)[:, None],
        np.column_stack([loads[later] - loads[earlier] for later, earlier in _LAG_DIFFERENCES]),
        further_inputs(cases),
    ]
    if has_weather:
        now, origin = weather.ahead(cases), weather.past(cases, cases.origin)
        day_ago = weather.past(cases, lags["day_ago"])
        parts += [
            now,
            day_ago,
            origin[:, [UNSMOOTHED, FAST, MEDIUM]],
            now - day_ago,
            (now - origin)[:, [UNSMOOTHED, FAST]],
            (origin - weather.past(cases, lags["origin_day_ago"]))[:, [UNSMOOTHED, FAST]],
            (now - weather.past(cases, lags["week_ago"]))[:, [FAST, MEDIUM]],
            (now - weather.ahead(cases, earlier=cases.grid.per_hour))[:, [UNSMOOTHED]],
        ]
    return np.hstack(parts)


def season_blocks(cases: Cases, harmonics: int) -> list[Design]:
    """The Fourier terms of the time of year, and the first pair again for days off alone."""
    day_off = day_kinds(cases, cases.column)[:, [DAY_OFF]]
    return [Design(seasons(cases, harmonics), 1.0), Design(seasons(cases, 1) * day_off, 0.5)]


def interactions(cases: Cases, temperatures: Floats, knots: Floats, annual: bool) -> Floats:
    """Three-piece splines of `temperatures` (case, n), times the indicator of a day off.

    With `annual` they are also multiplied by the cosine and by the sine of the time of year.
    """
    _, cool, mild, warm, _, _ = knots
    coarse = weather.splines(temperatures - mild, np.array([cool, warm]) - mild)
    factors = [day_kinds(cases, cases.column)[:, DAY_OFF], *(seasons(cases, 1).T if annual else ())]
    return np.hstack([coarse * factor[:, None] for factor in factors])


def design_of(blocks: list[Design]) -> Design:
    """Put blocks of features side by side. The result has one penalty scale for each feature."""
    features, scales, standardised = zip(*blocks, strict=True)
    widths = [block.shape[1] for block in features]
    return Design(np.hstack(features), np.repeat(scales, widths), np.repeat(standardised, widths))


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
