"""The features from which `Effects` explains the load: the weather by its roles, and special days.

| what | features |
|---|---|
| temperature | splines of four smoothings; heating and cooling degrees by season and on days off |
| its stations | how far each one's heating and cooling degrees are from those of their mean |
| the other roles | each smoothed, alone and times heating and cooling degrees |
| irradiance, cloud | also times the season, and times a trend, since rooftop solar grows |
| special days | each kind of day, each holiday by its name, each date that is always quiet |

The penalty shrinks the stations' features to 0, and so the stations' weights towards equal ones.
Likewise it shrinks a holiday that has been seen only once or twice towards the usual holiday.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from ...core.arrays import Floats
from ...core.history import TEMPERATURE, forecast_of
from ...core.time.moments import DAY, YEAR, weekday_of
from . import weather
from .cases import Cases, Timelines
from .days import (
    DAY_OFF,
    HOLIDAY,
    OWN_DAYS,
    WEEKEND_SHARE,
    dates_in_year,
    kinds_of_days,
    quiet_dates,
    special_days,
)
from .filling import filled
from .fourier import fourier_terms

SOLAR_ROLES = ("irradiance", "cloud")
# The penalty scales of the groups of features: the larger, the less a coefficient is shrunk.
SPLINE_SCALE, CROSSED_SCALE, STATION_SCALE, ROLE_SCALE, SEASON_SCALE = 1.4, 0.25, 0.35, 0.18, 1.0
DAY_KIND_SCALE, HOLIDAY_SCALE, NEAR_HOLIDAY_SCALE, OWN_SCALE = 3.0, 1.5, 0.5, 0.35
_ROLE_RATES = np.array([1.0, 0.3, 0.05])
_STATION_RATES = np.array([0.5, 0.06])


class Feature(NamedTuple):
    """One feature (timeline, column), and how its coefficient is penalised."""

    values: Floats
    scale: float
    """The penalty scale of the coefficient's mean over the day."""
    shape: float = 0.7
    """That of its change over the day, as a share of `scale`."""


@dataclass(frozen=True)
class EffectFeatures:
    """Which features a fit uses, and what is needed to build them again."""

    knots: Floats
    """Of the temperature splines. With none, the weather is not used."""
    variables: np.ndarray
    """The names of the stations, and of the inputs beside temperature, that are used."""
    parents: np.ndarray
    """(variable,): the input that each belongs to, or is."""
    centres: Floats
    """(variable,): the mean of an input, or of a station's distance from its input."""
    spreads: Floats
    """(variable,): the standard deviation of its input."""
    special_days: np.ndarray
    """The names of the special days that the training data have."""
    trend_origin: int
    """The local time of the last training interval. 0 for under a year: no seasons, no trend."""

    @staticmethod
    def choose(cases: Cases) -> dict[str, Any]:
        """The fields for some training cases. Only weather that reaches past the gate is used."""
        timelines, frame = cases.timelines, cases.timelines.frame
        is_foreseen = frame.roles.get(TEMPERATURE) in frame.foreseen
        knots = weather.knots_for(cases) if is_foreseen else np.empty(0)
        found = list(_usable_variables(cases)) if len(knots) else []
        variables, parents, centres, spreads = zip(*found, strict=True) if found else [()] * 4
        days = cases.clock(cases.column) // DAY
        names = set(special_days(frame.calendar, np.unique(days))) - {""}
        names |= set(quiet_dates(frame.calendar, days, cases.read(cases.column)))
        return {
            "knots": knots,
            "variables": np.array(variables, str),
            "parents": np.array(parents, str),
            "centres": np.array(centres, float),
            "spreads": np.array(spreads, float),
            "special_days": np.array(sorted(names), str),
            "trend_origin": int(timelines.clock[0, -1]) if cases.cover_a_year else 0,
        }

    def features(self, timelines: Timelines) -> Iterator[Feature]:
        """Build the features one by one, as all together would be large."""
        calendar, clock = timelines.frame.calendar, timelines.clock
        days = np.arange(clock.min() // DAY, clock.max() // DAY + 1)
        day, kinds = clock // DAY - days[0], kinds_of_days(calendar, days)
        day_off, annual, trend = kinds[day, DAY_OFF], [], []
        if self.trend_origin:
            annual = list(fourier_terms(days / 365.2425, 1).T[:, day])
            trend = [(clock - self.trend_origin) / (3 * YEAR)]
            waves = fourier_terms(days / 365.2425, 3).T[:, day]
            for values in (*waves, *(wave * day_off for wave in annual)):
                yield Feature(values, SEASON_SCALE)
        for kind in range(HOLIDAY, kinds.shape[1]):
            if kind != DAY_OFF:  # weekends belong to the weekdays, which the experts have
                yield Feature(kinds[day, kind], DAY_KIND_SCALE if kind < OWN_DAYS else OWN_SCALE)
        names = special_days(calendar, days)
        names = np.where(names == "", dates_in_year(days), names)
        share = np.where(weekday_of(days) >= 5, WEEKEND_SHARE, 1)
        for name in self.special_days.tolist():
            is_near = name.startswith(("before ", "after "))
            scale = NEAR_HOLIDAY_SCALE if is_near else HOLIDAY_SCALE
            yield Feature(((names == name) * share)[day], scale)
        if len(self.knots):
            yield from self._weather(timelines, day_off, [*annual, *trend])

    def _weather(
        self, timelines: Timelines, day_off: Floats, annual_and_trend: list[Floats]
    ) -> Iterator[Feature]:
        frame, hours = timelines.frame, timelines.frame.grid.hours
        name = frame.roles[TEMPERATURE]
        temperature = self._in_units(timelines.values(name))
        smoothings = _smoothings(temperature, hours, weather.RATES)
        for values in smoothings:
            for low, high in pairwise([-np.inf, *self._in_units(self.knots), np.inf]):
                yield Feature(values.clip(low, high), SPLINE_SCALE)
        heating, cooling = _degrees(smoothings[weather.FAST])
        for degrees in (heating, cooling, *_degrees(smoothings[weather.SLOW])):
            for factor in (day_off, *annual_and_trend):
                yield Feature(degrees * factor, CROSSED_SCALE)

        of_mean = list(map(_degrees, _smoothings(temperature, hours, _STATION_RATES)))
        solar = [frame.roles.get(role) for role in SOLAR_ROLES]
        described = (self.variables.tolist(), self.parents.tolist(), self.centres, self.spreads)
        for variable, parent, centre, spread in zip(*described, strict=True):
            if variable == parent:
                standardised = np.nan_to_num((timelines.values(parent) - centre) / spread)
                factors = (1.0, heating, cooling, *(annual_and_trend if parent in solar else ()))
                for values in _smoothings(standardised, hours, _ROLE_RATES):
                    yield from (Feature(values * factor, ROLE_SCALE) for factor in factors)
                continue
            unusual = np.nan_to_num(_distance(timelines, variable, parent) - centre)
            if parent == name:
                own = self._in_units(timelines.values(name) + unusual)
                for values, means in zip(
                    _smoothings(own, hours, _STATION_RATES), of_mean, strict=True
                ):
                    for degrees, mean in zip(_degrees(values), means, strict=True):
                        yield Feature(degrees - mean, STATION_SCALE, shape=0.3)
            else:
                has_trend = parent in solar and annual_and_trend
                factor = annual_and_trend[-1] if has_trend else cooling - heating
                yield Feature(unusual / spread, ROLE_SCALE / 2)
                yield Feature(unusual / spread * factor, ROLE_SCALE / 3)

    def _in_units(self, temperature: Floats) -> Floats:
        """From a mild temperature, in sixths of the usual range, whatever the input's own unit."""
        _, _, mild, _, _, _ = self.knots
        return (temperature - mild) * 6 / (np.ptp(self.knots) + 1e-9)


def _smoothings(values: Floats, hours: float, rates: Floats) -> Floats:
    return np.moveaxis(weather.smoothed(values, hours, rates), 2, 0).copy()


def _degrees(temperature: Floats) -> tuple[Floats, Floats]:
    """Heating and cooling degrees: max(-x, 0) and max(x, 0), with their bend rounded."""
    size = np.sqrt(temperature**2 + 1)
    return (size - temperature) / 2, (size + temperature) / 2


def _distance(timelines: Timelines, station: str, parent: str) -> Floats:
    """A station's distance from its input. Where it has dropped out, the day before stands in."""

    def read() -> Floats:
        if station not in timelines.history.variables:
            return np.full(timelines.clock.shape, np.nan)
        distance = timelines.unfilled(station) - timelines.values(parent)
        return filled(distance, timelines.frame.grid.per_day)

    return timelines.derived(("distance", station), read)


def _usable_variables(cases: Cases) -> Iterator[tuple[str, str, float, float]]:
    """Name, input, centre and spread of what reaches past the gate and has most of its values."""
    timelines = cases.timelines.observed()
    frame, history = timelines.frame, timelines.history
    for role, name in sorted(frame.roles.items()):
        values = timelines.unfilled(name)[0, cases.column]
        if name not in frame.foreseen or np.isfinite(values).mean() < 0.5:
            continue
        if not (spread := float(np.nanstd(values))):
            continue
        if role != TEMPERATURE:
            yield name, name, float(np.nanmean(values)), spread
        is_known_ahead = forecast_of(name) not in history.variables
        for station in history.stations(name):
            distance = timelines.unfilled(station)[0, cases.column] - values
            is_foreseen = is_known_ahead or forecast_of(station) in history.variables
            if is_foreseen and np.isfinite(distance).mean() >= 0.5:
                yield station, name, float(np.nanmean(distance)), spread
