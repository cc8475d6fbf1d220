"""A usual day, and the history as it would have been with usual weather or ordinary days.

A regression on calendar and weather alone gives the usual day. It also says how much of each past
outcome was due to the weather or to a holiday, so that the experts' lags can be freed of that too.
"""

from dataclasses import replace

import numpy as np

from ....configs.series import Series
from ....core.arrays import Floats, Ints, Mask, Times
from ....core.history import TARGET, TEMPERATURE, Frame, History
from ....core.time.moments import DAY, YEAR
from ....core.time.schedule import Rows
from ....core.versions import Change
from ....experts.far.regression import FittedFarRegression
from ....experts.features.days import kinds_of_days
from ....experts.features.scale import Scale
from .changes import Replaced, WithoutEffect, variables_of

CHANGED_PAST = 100 * DAY
"""How long before the regression's refit the history is changed. It covers the experts' lags."""
DAYS_AFTER_SPECIAL = 8
"""For so long a special day still matters, as the day that a forecast leans on."""


class UsualDay:
    """For the gates that one fit of the regression serves. Its slots begin where the fit says."""

    def __init__(
        self, series: Series, history: History, fit: FittedFarRegression, end: int
    ) -> None:
        """`end` is the slot after the last one that is forecast."""
        frame, self._history, self._model = history.frame, history, fit.model
        self._first = int(frame.grid.first_slot(np.array([fit.model.at - CHANGED_PAST]))[0])
        self._slots, self._scale = np.arange(self._first, end), Scale(fit.model.asinh_scale)
        self._ordinary = replace(frame, calendar=frame.calendar.ordinary)
        self._normals = {one.name: one.normal(frame, self._slots) for one in fit.climates}
        self._weather = [one for one in fit.climates if one.name in frame.roles.values()]
        waits = [
            series.inputs[one.name].delay for one in self._weather if one.name not in frame.foreseen
        ]
        self._known_at = frame.grid.end(self._slots) + max([frame.delay, *waits])

        observed = self._weather_in(history, self._known_at)
        self._with_usual_weather, with_weather = self._expected(frame, {}, observed)
        (self._usual,) = self._expected(self._ordinary, {})
        self._of_weather = with_weather - self._with_usual_weather

    @property
    def has_weather(self) -> bool:
        """Whether any weather has a normal."""
        return bool(self._weather)

    def load(self, slots: Ints) -> Floats:
        """The load with usual weather, had the day been no special one."""
        return self._in_unit(self._usual, slots)

    def of_calendar(self, slots: Ints) -> Floats:
        """What special days add, by the regression alone."""
        return self._in_unit(self._with_usual_weather, slots) - self.load(slots)

    def of_weather(self, history: History, rows: Rows, wanted: Mask) -> Floats:
        """For some rows, what the weather in `history` adds, by the regression alone."""
        gates, slots = rows.gates[wanted], rows.slots[wanted]
        effects = -self._in_unit(self._with_usual_weather, slots)
        for gate in np.unique(gates).tolist():
            (expected,) = self._expected(history.frame, self._weather_in(history, gate))
            effects[gates == gate] += self._in_unit(expected, slots[gates == gate])
        return effects

    def temperature(self, slots: Ints) -> Floats:
        """The usual temperature, or NaN if there is none."""
        normals = self._normals.get(self._ordinary.roles.get(TEMPERATURE, ""))
        return np.full(len(slots), np.nan) if normals is None else normals[slots - self._first]

    def near_special_day(self, rows: Rows) -> Mask:
        """Whether each row's gate has a special day in its horizon, or shortly before it."""
        frame, of_rows = self._history.frame, self._ordinary.grid.day(rows.slots)
        days = np.arange(of_rows.min() - DAYS_AFTER_SPECIAL - 2, of_rows.max() + 1)
        kinds, usual = (kinds_of_days(one.calendar, days) for one in (frame, self._ordinary))
        counts, edges = np.cumsum((kinds != usual).any(axis=1)), rows.edges
        before, last = of_rows[edges[:-1]] - DAYS_AFTER_SPECIAL - 1, of_rows[edges[1:] - 1]
        return np.repeat(counts[last - days[0]] > counts[before - days[0]], np.diff(edges))

    def history_with_usual_weather(self, ordinary_days: bool) -> History:
        """The history with every weather at its normal, and if asked with no special day."""
        effects = self._of_weather + ordinary_days * (self._with_usual_weather - self._usual)
        changes: dict[str, Change] = {
            TARGET: WithoutEffect(self._first, effects, self._known_at, self._scale)
        }
        for name in (one.name for one in self._weather):
            distances = self._distances(name)
            for variable, observed in variables_of(self._history, name).items():
                values = self._normals[name] + distances.get(observed, 0.0)
                changes[variable] = Replaced(self._first, values)
        changed = self._history.changed(changes)
        return replace(changed, frame=self._ordinary) if ordinary_days else changed

    def _distances(self, name: str) -> dict[str, float]:
        """How far each station of an input usually lies from their mean."""
        history, at = self._history, self._model.at
        slots = history.frame.grid.slots_between(at - YEAR, at)[::5]
        mean = history.observed(at, slots, name)
        gaps = {one: history.observed(at, slots, one) - mean for one in history.stations(name)}
        return {one: np.nansum(gap) / max(np.isfinite(gap).sum(), 1) for one, gap in gaps.items()}

    def _weather_in(self, history: History, moments: Times | int) -> dict[str, Floats]:
        return {
            one.name: history.values(moments, self._slots, one.name).clip(*one.limits)
            for one in self._weather
        }

    def _expected(self, frame: Frame, *weathers: dict[str, Floats]) -> Floats:
        """(weather, slot), on the regression's scale. What is not given, or is NaN, is normal."""
        whole = {}
        for name, normal in self._normals.items():
            given = np.array([weather.get(name, normal) for weather in weathers])
            whole[name] = np.where(np.isnan(given), normal, given)
        expected = self._model.expected(frame, self._slots, whole)
        return np.broadcast_to(expected, (len(weathers), len(self._slots)))

    def _in_unit(self, expected: Floats, slots: Ints) -> Floats:
        return self._ordinary.transform.back(self._scale.back(expected[slots - self._first]))
