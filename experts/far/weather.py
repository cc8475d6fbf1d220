"""Scenarios of an input: what is known of it, passing smoothly into past years' weather.

A scenario is the season's normal plus the deviation that another year had. Where there is a
forecast F with the skill k, that becomes

    normal + k · (F - normal) + √(1 - k²) · deviation

An observed value has k = 1. Beyond the last such value, the difference that it made fades away.
"""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats, Ints, Mask
from ...core.history import TEMPERATURE, Frame, History, forecast_of
from ...core.time.moments import DAY, YEAR
from .normals import fit_normals, normal_values
from .past import Past

LONGEST_RECORD = 10 * YEAR
FEWEST_DAYS = 7
WIDENING = 0.3
"""How much further from the normal a new year lies than the one year that it was fitted to.

It falls with the square of the record's years.
"""
SPELL_HOURS, HOURLY_MEMORY = 60.0, 12.0
"""In how many hours the last day's deviation, and its last hour's, fall by the factor e."""
SEASON_DAYS, SEASON_KEPT = 56, 0.25
SKILL_DAYS = np.array([0, 1, 2, 3, 5, 7, 10, 14, 30])
USUAL_SKILL = 0.97 * np.exp(-((SKILL_DAYS / 10) ** 2))
"""About that of today's weather models. It counts as a month of a forecast's own record."""
MARGIN = 0.15
"""How far the temperature may go beyond its record, and any input beyond what a model was trained
on, as a share of that range."""


class Climate(NamedTuple):
    """What the past says of one input. It is saved as a part of an expert's fit."""

    name: str
    normals: Floats
    """(term of the season, interval of the day)."""
    deviations: Floats
    first: int
    limits: Floats
    """The lowest and the highest value that a scenario may have."""
    skills: Floats
    """Of its forecast, at each of `SKILL_DAYS` ahead."""

    @classmethod
    def fit(cls, history: History, at: int, name: str) -> "Climate | None":
        """Learn from up to ten years, however short the load's history. None with under a week."""
        frame, per_day = history.frame, history.frame.grid.per_day
        slots = frame.grid.slots_between(at - LONGEST_RECORD, at)
        values = history.observed(at, slots, name)
        if len(known := np.flatnonzero(np.isfinite(values))) < FEWEST_DAYS * per_day:
            return None
        slots, values = slots[known[0] : known[-1] + 1], values[known[0] : known[-1] + 1]
        normals = fit_normals(frame.grid, slots, values)
        deviations = values - normal_values(frame.grid, normals, slots)
        deviations *= 1 + WIDENING / max(len(known) * frame.grid.step / YEAR, 1) ** 2
        limits = np.array([np.nanmin(values), np.nanmax(values)])
        if name == frame.roles.get(TEMPERATURE):
            limits = _with_margin(limits)
        skills = _skills(history, name, slots, values, deviations)
        return cls(name, normals, *Past.of(deviations, int(slots[0]), per_day), limits, skills)

    def held_near(self, trained_on: Floats) -> "Climate":
        """The same, with limits that also keep close to the values that a model was trained on.

        A long record of weather has summers that a short one of load has never met. A curve that
        was fitted to the winter would run wild there.
        """
        low, high = _with_margin(np.array([np.nanmin(trained_on), np.nanmax(trained_on)]))
        return self._replace(limits=self.limits.clip(low, high))

    def normal(self, frame: Frame, slots: Ints) -> Floats:
        """The usual value at each slot's time of day and of year."""
        return normal_values(frame.grid, self.normals, slots)

    def scenarios(self, history: History, gate: int, slots: Ints) -> Floats:
        """The (scenario, slot) values of consecutive slots, as a gate sees them."""
        frame, normal = history.frame, self.normal(history.frame, slots)
        deviations = Past(self.deviations, self.first).replayed(slots)
        deviations = deviations + self._of_this_season(history, gate, slots)
        known = history.values(gate, slots, self.name).clip(*self.limits) - normal
        skill = np.interp((frame.grid.start(slots) - gate) / DAY, SKILL_DAYS, self.skills)
        skill[np.isfinite(history.observed(gate, slots, self.name))] = 1
        change = np.nan_to_num(skill * known + (np.sqrt(1 - skill**2) - 1) * deviations)
        _fade_out(change, np.isfinite(known), frame)
        return (normal + deviations + change).clip(*self.limits)

    def _of_this_season(self, history: History, gate: int, slots: Ints) -> Floats:
        """What goes on of the last weeks' mean deviation: a mild winter tends to stay mild."""
        frame = history.frame
        before = frame.grid.slots_between(gate - SEASON_DAYS * DAY, gate)
        deviations = history.observed(gate, before, self.name) - self.normal(frame, before)
        days = (frame.grid.start(slots) - gate).clip(min=0) / DAY
        return SEASON_KEPT * np.nan_to_num(deviations).mean() * np.exp(-days / SEASON_DAYS)


def _with_margin(limits: Floats) -> Floats:
    return limits + np.ptp(limits) * np.array([-MARGIN, MARGIN])


def _skills(history: History, name: str, slots: Ints, values: Floats, deviations: Floats) -> Floats:
    """√(1 - the forecast's squared error / the normal's), from the last year's vintages."""
    frame = history.frame
    if forecast_of(name) not in history.variables:
        return USUAL_SKILL
    last_year = slice(-365 * frame.grid.per_day, None)
    moments = frame.grid.start(slots[last_year]) - DAY * SKILL_DAYS[:, None]
    errors = history.values(moments, slots[last_year], forecast_of(name)) - values[last_year]
    unexplained = errors**2 / (np.nanvar(deviations[last_year]) or 1)
    prior = 30 * frame.grid.per_day
    total = np.nansum(unexplained, axis=1) + prior * (1 - USUAL_SKILL**2)
    share = total / (np.isfinite(unexplained).sum(axis=1) + prior)
    return np.minimum.accumulate(np.sqrt(1 - share.clip(max=1)))


def _fade_out(change: Floats, is_known: Mask, frame: Frame) -> None:
    """Where nothing is known, carry the (scenario, slot) change of the last known day on."""
    places = np.arange(len(is_known))
    last = np.maximum.accumulate(np.where(is_known, places, -1))
    for end in np.unique(last[~is_known & (last >= 0)]).tolist():
        gap, day = ~is_known & (last == end), slice(max(end + 1 - frame.grid.per_day, 0), end + 1)
        hours, of_day = (places[gap] - end) * frame.grid.hours, change[:, day].mean(axis=1)
        change[:, gap] = np.outer(of_day, np.exp(-hours / SPELL_HOURS)) + np.outer(
            change[:, end] - of_day, np.exp(-hours / HOURLY_MEMORY)
        )
