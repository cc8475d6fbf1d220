"""Scenarios of a model's own error: past years' errors, today's, and doubt about growth."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from ...core.arrays import Floats, Ints, Mask
from ...core.history import Frame
from ...core.paths import PATH_LEVELS, PATHS
from ...core.time.seasons import YEAR_DAYS, days_from_seen
from .past import Past

MONTH_DAYS = 28
MONTH_KEPT, MONTH_MEMORY_DAYS = 0.4, 60.0
DAY_KEPT, DAY_MEMORY_DAYS = 0.8, 2.5
"""The share of the last month's, and the last day's, error that goes on, and how fast it fades."""
QUARTER_DAYS = 91
QUARTER_KEPT, QUARTER_KEPT_WITHOUT_WEATHER = 0.7, 0.3
"""The share of the last quarter's unusual error that lasts.

Where the model had no weather it is smaller, since much of that error is the quarter's weather.
"""
AGEING = 0.3
"""How much larger the errors are a year ahead of the gate, since the shape of the load drifts."""
BREAK = 3.0
"""A month's error that is this many times the usual is taken, by half, for a lasting change."""
USUAL_GROWTH_DOUBT, YOUNG_GROWTH_DOUBT = 0.02, 0.06
"""The standard deviation of the level a year on, as a share: usually, and with no history."""
UNSEEN_SEASON_DOUBT = 0.2
"""The same for a time of the year that is three months or more from any in the history."""
# Evenly spaced normal numbers, in an order that has nothing to do with the year or the shift.
_DOUBTS = ndtri(PATH_LEVELS)[np.arange(PATHS) * 77 % PATHS]


class Errors(NamedTuple):
    """A model's errors up to its fit, on its own scale. It is saved as a part of that fit."""

    values: Floats
    first: int
    offsets: Floats
    """(interval of the day,): the part of the latest errors that is taken to last."""
    usual_month: float
    """The usual size of a month's mean error."""
    growth_doubt: float
    whole: float
    """What a change of 100% in the load comes to on the model's scale."""
    unseen_for: Floats
    """(day of the year,): how many days each lies from any on which the model was tried."""

    @classmethod
    def of(
        cls, errors: Floats, first: int, per_day: int, whole: float, has_weather: Mask
    ) -> "Errors":
        """Take the errors of consecutive intervals from the slot `first` on, with NaN for gaps.

        `has_weather` says of each whether the model was given its weather.
        """
        unseen_for = days_from_seen((first + np.flatnonzero(np.isfinite(errors))) // per_day)
        values, first = Past.of(errors, first, per_day)
        years = [values[max(end - YEAR_DAYS, 0) : end] for end in range(len(values), 0, -YEAR_DAYS)]
        levels = [year.mean() for year in years if len(year) == YEAR_DAYS]
        changes = np.diff(levels) / whole
        # A trend was fitted to these years, so their changes understate the next one.
        doubt = np.sqrt((2 * (changes**2).sum() + 2 * USUAL_GROWTH_DOUBT**2) / (len(changes) + 2))
        doubt = max(doubt, YOUNG_GROWTH_DOUBT * (1 - len(values) / (3 * YEAR_DAYS)))
        offsets = np.roll(years[0].mean(axis=0), first % per_day)
        for year in years:
            year -= year.mean()
        has_weather = has_weather[-values.size :].reshape(values.shape)
        kept = np.where(has_weather[-QUARTER_DAYS:], QUARTER_KEPT, QUARTER_KEPT_WITHOUT_WEATHER)
        offsets += kept.mean() * _unusual_in_last_quarter(years)
        if has_weather.any():  # the other errors include the weather, which the scenarios add
            values = Past.of(np.where(has_weather, values, np.nan).ravel(), first, per_day).values
        months = np.convolve(values.mean(axis=1), np.ones(MONTH_DAYS) / MONTH_DAYS, "valid")
        usual_month = float(np.hypot(months.std(), 0.005 * whole))
        return cls(values, first, offsets, usual_month, float(doubt), whole, unseen_for)

    def scenarios(self, frame: Frame, recent: Floats, slots: Ints) -> Floats:
        """The (scenario, slot) errors of consecutive slots.

        `recent` has the real errors of the `MONTH_DAYS` before them, with NaN where unknown. It
        has a row for each scenario of their weather, and so just one if that is known.
        """
        per_day, count = frame.grid.per_day, recent.shape[1]
        everything = np.arange(slots[0] - count, slots[-1] + 1)
        offsets = self.offsets[everything % per_day]
        replayed = Past(self.values, self.first).replayed(everything)
        days = (np.arange(len(slots)) + 0.5) / per_day
        errors = replayed[:, count:] * (1 + AGEING * np.sqrt(days / YEAR_DAYS)) + offsets[count:]
        if len(known := np.flatnonzero(np.isfinite(recent[0]))):
            # Each scenario's own last month and day give way to the real ones.
            real = (recent.mean(axis=0) - offsets[:count])[known]
            differences = real - replayed[:, known]
            month, day = differences.mean(axis=1), differences[:, -per_day:].mean(axis=1)
            since = days + (count - 1 - known[-1]) / per_day
            of_month = MONTH_KEPT * np.exp(-since / MONTH_MEMORY_DAYS)
            of_day = DAY_KEPT * np.exp(-since / DAY_MEMORY_DAYS)
            errors = errors + np.outer(month, of_month * (1 - of_day)) + np.outer(day, of_day)
            # A hot month that no thermometer saw must not pass for a lasting change.
            usual = np.hypot(self.usual_month, recent[:, known].mean(axis=1).std())
            size = (real.mean() / (BREAK * usual)) ** 4
            errors += real.mean() * size / (1 + size) * (1 - of_month) * (1 - of_day)
        return errors + np.outer(_DOUBTS, self._doubt(per_day, slots, days))

    def _doubt(self, per_day: int, slots: Ints, days: Floats) -> Floats:
        """The standard deviation of what no past error shows: growth, and seasons never seen."""
        day = slots / per_day - 0.5
        unseen_for = np.interp(day, range(YEAR_DAYS), self.unseen_for, period=YEAR_DAYS).clip(0, 90)
        growth = self.growth_doubt * np.sqrt(days / YEAR_DAYS)
        return self.whole * np.hypot(growth, UNSEEN_SEASON_DOUBT * unseen_for / 90)


def _unusual_in_last_quarter(years: list[Floats]) -> float:
    """The last quarter's mean error, less that of the same days in earlier years.

    What a model misses in every December says nothing about the year to come. `years` has the
    (day, interval) errors of each year, less their mean, with the newest year first.
    """
    earlier = [year[-QUARTER_DAYS:].mean() for year in years[1:] if len(year) == YEAR_DAYS]
    return float(years[0][-QUARTER_DAYS:].mean() - np.mean(earlier or [0]))
