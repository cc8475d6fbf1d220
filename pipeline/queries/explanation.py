"""The explanation of one gate, as it is stored, and what it says in words."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...configs.series import Series
from ...core.arrays import Floats, Ints
from ...core.history import TARGET
from ...core.time.moments import DAY, now, seconds_of, wall_clock
from ...storage.layout import WEATHER_MISSES
from ..job import Job
from ..summary import listed
from .presentation import number_format
from .tables import read_table, values_of

PARTS = ("usual", "calendar", "weather", "recent", "adjustment")
"""They add up to the median."""
LEAST_SHARE = 0.1
"""A sentence leaves out a part that is under this share of the largest one."""
UNUSUAL_DEGREES = 1.0
"""From this distance to the usual temperature on, the weather is called hot, cold or mild."""


def stored_parts(job: Job, gate: int) -> pd.DataFrame:
    """The rows of `explanations` for one gate, or none."""
    return read_table(job, "explanations", gate, gate + 1)


def with_outcomes(job: Job, gate: int, parts: pd.DataFrame) -> pd.DataFrame:
    """Once any outcome is in, add `outcome` and the parts of the miss, if they are stored."""
    slots = job.series.frame.grid.slot(seconds_of(parts["target_start"]))
    if np.isnan(outcomes := values_of(job, TARGET, slots)).all():
        return parts
    of_weather = np.full(len(parts), np.nan if job.series.forecast_weather else 0.0)
    if len(stored := read_table(job, WEATHER_MISSES, gate, gate + 1)) == len(parts):
        of_weather = stored["miss_weather"].to_numpy(float)
    return with_miss_split(parts.assign(outcome=outcomes), of_weather)


def with_miss_split(parts: pd.DataFrame, of_weather: Floats) -> pd.DataFrame:
    """Add `miss_weather` and `miss_other`, which add up to the outcome less the median."""
    miss = parts["outcome"] - parts["q50"]
    of_weather = np.where(miss.isna(), np.nan, of_weather)
    return parts.assign(miss_weather=of_weather, miss_other=miss - of_weather)


def stored_explanation(job: Job, gate: int) -> "Explanation | None":
    """What the store has of a gate's explanation. None if it has none."""
    parts = stored_parts(job, gate)
    return Explanation(job.series, gate, with_outcomes(job, gate, parts)) if len(parts) else None


class WhatIf(NamedTuple):
    """A question about changed inputs."""

    shifts: Mapping[str, float]
    """The amount that was added to each input."""
    peak_before: float
    """The highest median without the change."""
    beyond_record: list[str]
    """The inputs that it takes outside all their past values."""


@dataclass(frozen=True)
class Explanation:
    """Why one gate's median is what it is."""

    series: Series
    gate: int
    parts: pd.DataFrame
    """As in `explanations`. Once outcomes are in, it may have `outcome` and the miss's parts."""
    is_published: bool = True
    """False for a coming gate."""
    what_if: WhatIf | None = None
    """The question, if `parts` are those of a changed forecast."""

    @property
    def peak(self) -> pd.Series:
        """The row with the highest median."""
        return self.parts.iloc[self._top]

    @property
    def in_unit(self) -> str:
        """The format of a load, and of its parts."""
        return number_format(float(self.parts["q50"].abs().max()))

    @property
    def sentences(self) -> list[str]:
        """What the what-if changes, why the peak is where it is, and why the forecast missed."""
        return list(filter(None, [self._of_what_if(), self._of_peak(), self._of_miss()]))

    @cached_property
    def _starts(self) -> Ints:
        return seconds_of(self.parts["target_start"])

    @cached_property
    def _days(self) -> Ints:
        return wall_clock(self._starts, self.series.time_zone) // DAY

    @cached_property
    def _top(self) -> int:
        return int(self.parts["q50"].to_numpy().argmax())

    def _amount(self, value: float) -> str:
        return f"{abs(value):{self.in_unit}} {self.series.unit}".strip()

    def _shows(self, value: float) -> bool:
        """Whether it is more than 0 when it is rounded for print."""
        return bool(format(value, self.in_unit).strip("-0."))

    def _of_what_if(self) -> str:
        if not self.what_if:
            return ""
        shifts, peak_before, beyond_record = self.what_if
        how = (f"{name} {abs(x):g} {'higher' if x >= 0 else 'lower'}" for name, x in shifts.items())
        rise = self.peak["q50"] - peak_before
        change = f"{self._amount(rise)} {'higher' if rise >= 0 else 'lower'}"
        text = f"With {' and '.join(how)}, the peak would be {change}."
        doubt = f" That {listed(beyond_record)} is beyond all on record, so this is a rough guess."
        return text + doubt * bool(beyond_record)

    def _of_peak(self) -> str:
        peak, zone = self.peak, self.series.time_zone
        start, excess = peak["target_start"].tz_convert(zone), peak["q50"] - peak["usual"]
        days_ahead = int(self._days[self._top] - wall_clock(np.array([now()]), zone)[0] // DAY)
        day = {0: "today", 1: "tomorrow"}.get(
            days_ahead, f"on {start:%A} {start.day} {start:%B %Y}"
        )
        distance = f"{self._amount(excess)} {'above' if excess >= 0 else 'below'}"
        text = (
            f"The median forecast peaks at {peak['q50']:{self.in_unit}} {self.series.unit}".strip()
            + f", {day} at {start:%H:%M}. That is {distance if self._shows(excess) else 'as on'} "
            f"a usual {start:%A} at this time of year"
        )
        causes = {
            self._weather_in_words(): peak["weather"],
            self._calendar_in_words(): peak["calendar"],
            self._adjustments_in_words(): peak["adjustment"],
            "the load's recent level": peak["recent"],
        }
        least = LEAST_SHARE * max(map(abs, causes.values()))
        clauses = [
            f"{cause} {'adds' if size > 0 else 'takes off'} {abs(size):{self.in_unit}}"
            for cause, size in sorted(causes.items(), key=lambda one: -abs(one[1]))
            if abs(size) >= least and self._shows(size)
        ]
        if len(clauses) > 1:
            clauses[-1] = f"and {clauses[-1]}"
        return f"{text}: {', '.join(clauses)}." if clauses else f"{text}."

    def _weather_in_words(self) -> str:
        day = self.parts[self._days == self._days[self._top]]
        warmer = (day["temperature"] - day["usual_temperature"]).mean()
        if not abs(warmer) >= UNUSUAL_DEGREES:
            return "the weather"
        if self.peak["weather"] < 0:
            return "warmer weather" if warmer > 0 else "cooler weather"
        return "heat" if warmer > 0 else "cold"

    def _calendar_in_words(self) -> str:
        calendar, day = self.series.frame.calendar, self._days[[self._top]]
        names = [*filter(None, calendar.holiday_names(day))]
        names += [own.kind for own in calendar.own_days if own.include(day).any()]
        return f"the calendar ({listed(names)})" if names else "the calendar"

    def _adjustments_in_words(self) -> str:
        slots = self.series.frame.grid.slot(self._starts[[self._top]])
        reasons = [one.reason for one in self.series.known_changes.in_force(self.gate, slots)]
        return f"the adjustment ({listed(reasons)})" if reasons else "an adjustment"

    def _of_miss(self) -> str:
        if "outcome" not in self.parts or (known := self.parts.dropna(subset="outcome")).empty:
            return ""
        misses = known["outcome"] - known["q50"]
        worst = int(misses.abs().argmax())
        miss, start = misses.iloc[worst], known["target_start"].iloc[worst]
        start = start.tz_convert(self.series.time_zone)
        text = (
            f"The forecast was off by {self._amount(misses.abs().mean())} on average, and most on "
            f"{start.day} {start:%B} at {start:%H:%M}, when the load was {self._amount(miss)} "
            f"{'higher' if miss >= 0 else 'lower'}."
        )
        if not self.series.forecast_weather or (split := known.dropna(subset="miss_other")).empty:
            return text
        whole, other = misses[split.index].abs().mean(), split["miss_other"].abs().mean()
        blame = "The weather forecast is not to blame"
        if other < (1 - LEAST_SHARE) * whole:
            blame = f"{1 - other / whole:.0%} of the miss is due to the weather forecast"
        left = self._amount(other)
        return f"{text} {blame}: with the observed weather it would have been off by {left}."
