"""The features that the load experts share. Arrays are (case, feature) unless said otherwise."""

from typing import Any, NamedTuple

import numpy as np

from ...core.arrays import Floats, Ints
from ...core.history import TARGET, TEMPERATURE
from ...core.time.calendar import LocalTime
from ...core.time.moments import DAY
from . import weather
from .cases import Cases
from .days import DAY_OFF, HOLIDAY, kinds_of_days
from .effects import Effects
from .fourier import fourier_terms
from .scale import Scale
from .weather import FAST, MEDIUM, UNSMOOTHED

_LAG_DIFFERENCES = (
    ("origin", "origin_day_ago"),
    ("origin", "origin_week_ago"),
    ("origin", "before_origin"),
    ("day_ago", "origin_day_ago"),
    ("week_ago", "origin_week_ago"),
    ("origin_day_ago", "before_origin_day_ago"),
)
"""Pairs of lags whose differences are features in `table_parts`."""


class Design(NamedTuple):
    """Features (case, feature) of a ridge regression, and how all or each of them are penalised."""

    features: Floats
    penalty_scale: Any
    """A coefficient b costs (b / penalty_scale)², so a larger scale shrinks it less."""
    standardised: Any = False
    """Whether the scale applies to the feature divided by its standard deviation."""
    group: Any = 0
    """Features of a group other than 0 are shrunk further if they tell little."""


def day_kinds(cases: Cases, columns: Ints) -> Floats:
    """`kinds_of_days` at one column for each case: (case, kind)."""
    clock, calendar = cases.timelines.clock, cases.timelines.frame.calendar
    first, last = int(clock[:, 0].min()) // DAY, int(clock[:, -1].max()) // DAY
    table = cases.timelines.derived(
        "days", lambda: kinds_of_days(calendar, np.arange(first - 1, last + 2))
    )
    return table[cases.clock(columns) // DAY - first + 1]


def seasons(cases: Cases, harmonics: int) -> Floats:
    """The Fourier terms of the time of year: (case, 2 * harmonics)."""
    return fourier_terms(cases.clock(cases.column) / (365.2425 * DAY), harmonics)


def load_lags(cases: Cases, scale: Scale) -> dict[str, Floats]:
    """The scaled load (case,) at each of its `lag_columns`, and its `day_mean` and `week_mean`."""
    loads = {name: cases.read(columns) for name, columns in cases.lag_columns.items()}
    for name, days in (("day_mean", 1), ("week_mean", 7)):
        loads[name] = cases.recent_mean(TARGET, cases.timelines.values, days)
    return {name: scale.forward(load) for name, load in loads.items()}


def effect_changes(cases: Cases, effects: Effects) -> dict[str, Floats]:
    """How much more weather and holidays add at each interval than at each of its `load_lags`.

    A lag plus its change is what the load would have been then, had that day been like this one.
    """
    values = effects.on(cases.timelines)
    then = {name: values[cases.timeline, columns] for name, columns in cases.lag_columns.items()}
    for name, days in (("day_mean", 1), ("week_mean", 7)):
        then[name] = cases.recent_mean(effects.coefficients.tobytes(), lambda: values, days)
    now = values[cases.foreseen_timeline, cases.column]
    return {name: now - one for name, one in then.items()}


def adjusted_lags(cases: Cases, scale: Scale, changes: dict[str, Floats]) -> dict[str, Floats]:
    """The `load_lags`, each plus its entry of `effect_changes`."""
    return {name: load + changes[name] for name, load in load_lags(cases, scale).items()}


def change_block(changes: dict[str, Floats]) -> Design:
    """The `effect_changes` since the main lags, for a ridge regression."""
    names = ("origin", "day_ago", "week_ago", "day_mean", "week_mean")
    return Design(np.column_stack([changes[name] for name in names]), 3.0, standardised=True)


def further_inputs(cases: Cases, is_weather: bool | None = None) -> Floats:
    """Each input but temperature: at the interval if foreseen, at the origin, and a day ago.

    `is_weather` keeps only the inputs that have a role, or only those that have none.
    """
    frame, lags, columns = cases.timelines.frame, cases.lag_columns, []
    for name in sorted(set(frame.inputs) - {frame.roles.get(TEMPERATURE)}):
        if is_weather not in (None, name in frame.roles.values()):
            continue
        values = cases.timelines.further_input(name)
        columns += [values[cases.foreseen_timeline, cases.column]] if name in frame.foreseen else []
        columns += [values[cases.timeline, lags[lag]] for lag in ("origin", "day_ago")]
    return np.column_stack(columns) if columns else np.empty((len(cases), 0))


def naive_forecast(cases: Cases, loads: dict[str, Floats]) -> Floats:
    """The forecast (case,) that the tabular models correct, on the scale of `loads`.

    forecast = day_ago + (origin - origin_day_ago) * 0.9^(gap in hours - 1)
    """
    change = loads["origin"] - loads["origin_day_ago"]
    return loads["day_ago"] + change * 0.9 ** (cases.gap_hours - 1).clip(min=0)


class TableParts(NamedTuple):
    """The columns for one model of all times of day and gaps, in groups. Each is (case, n)."""

    clock: Floats
    season: Floats
    days_and_lags: Floats
    further_inputs: Floats
    effect_changes: Floats
    temperature: Floats


def table_parts(
    cases: Cases,
    loads: dict[str, Floats],
    changes: dict[str, Floats],
    has_weather: bool,
    annual: bool,
) -> TableParts:
    """The features of the tabular models: calendar, lags and weather.

    `loads` comes from `load_lags`; the lags enter as differences from the `naive_forecast`. Without
    `annual`, the terms for the time of year are 0.
    """
    lags, clock = cases.lag_columns, cases.clock(cases.column)
    times = [cases.time_of_day, np.log(cases.gap), LocalTime(clock).weekday]
    days_and_lags = [
        day_kinds(cases, cases.column),
        day_kinds(cases, lags["day_ago"])[:, [HOLIDAY, DAY_OFF]],
        day_kinds(cases, lags["week_ago"])[:, [HOLIDAY]],
        np.column_stack(list(loads.values())) - naive_forecast(cases, loads)[:, None],
        np.column_stack([loads[later] - loads[earlier] for later, earlier in _LAG_DIFFERENCES]),
    ]
    return TableParts(
        np.column_stack([*times, fourier_terms(clock / DAY, 3)]),
        seasons(cases, 2) * annual,  # from part of a year, the next season cannot be told
        np.hstack(days_and_lags),
        further_inputs(cases),
        np.column_stack([changes[name] for name in ("origin", "day_ago", "week_ago", "week_mean")]),
        _temperatures(cases, lags) if has_weather else np.empty((len(cases), 0)),
    )


def _temperatures(cases: Cases, lags: dict[str, Ints]) -> Floats:
    """The temperature and its moving averages, now and at the lags, and how they have changed."""
    now, origin = weather.ahead(cases), weather.past(cases, cases.origin)
    day_ago = weather.past(cases, lags["day_ago"])
    parts = [
        now,
        day_ago,
        origin[:, [UNSMOOTHED, FAST, MEDIUM]],
        now - day_ago,
        weather.later(cases),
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
    features, *of_blocks = zip(*blocks, strict=True)
    widths = [block.shape[1] for block in features]
    return Design(np.hstack(features), *(np.repeat(values, widths) for values in of_blocks))
