"""What a gate knows about the error that a vendor's forecast is likely to make.

An *error* is the outcome less the vendor's median, both on a `Scale`, so it is about relative.
Nearly every feature is a difference from the recent past, and is 0 where it is unknown. So the
regression has no constant, and a bias that the vendor mends is soon no longer corrected.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...core.arrays import Floats, Ints, Times
from ...core.history import TEMPERATURE, History
from ..features.days import DAY_OFF, HOLIDAY, kinds_of_days
from ..features.fourier import fourier_terms
from ..features.scale import Scale

Medians = Callable[[Times, Ints], Floats]
"""Gives the vendor's median for slots as known at moments, in the target's unit, or else NaN."""

ABSURD = float(np.log(2))
"""An error this large, about a factor of two, is a fault of the delivery and is ignored."""
OUTLIER = 8
"""So is an error that lies this many spreads from the errors of the other days."""
PAST_DAYS, BIAS_DAYS = 56, 28
"""On how many days the error at the same time of day is read, and how many errors give the bias."""
_RAMP_HOURS = np.array([-3, -1, 1, 3])
_FAR_HOURS = np.array([-24, -12, -6])


@dataclass(frozen=True)
class Units:
    """What a fit found to be typical. Features are measured against it."""

    asinh_scale: float
    """Of the `Scale` on which errors are taken."""
    spread: float
    """A robust standard deviation of the errors."""
    mild_temperature: float
    """Where heating is taken to give way to cooling. NaN without a temperature."""
    temperature_range: float
    """The interquartile range of the temperature, so that its unit does not matter."""


def within(differences: Floats, limit: float) -> Floats:
    """The differences, with NaN in place of those that are larger in size than `limit`."""
    return np.where(np.abs(differences) <= limit, differences, np.nan)


class ErrorFeatures:
    """The features of n forecasts, each read as its own gate knew them.

    Arrays over days are (n, day), and begin with the last day on which the outcome at the
    forecast's time of day should be known. The vendor's forecast for such a day is the one that
    it had delivered at the same lead.
    """

    def __init__(
        self, history: History, medians: Medians, units: Units, gates: Times, slots: Ints
    ) -> None:
        self._history, self._medians, self._units = history, medians, units
        self._frame, self._scale = history.frame, Scale(units.asinh_scale)
        self._gates, self._slots = gates[:, None], slots[:, None]
        grid = self._frame.grid
        self._gap = self._slots - self._frame.expected(self._gates)
        self._days_back = -(-self._gap // grid.per_day) + np.arange(PAST_DAYS)
        self._past_slots = self._frame.days_before(self._slots, self._days_back)
        self._past_gates = self._gates - (self._slots - self._past_slots) * grid.step
        self._day = self._frame.local(self._slots).day

        self._forecast = self._vendor(self._gates, self._slots)
        past_forecasts = self._vendor(self._past_gates, self._past_slots)
        errors = within(self._outcomes(self._gates, self._past_slots) - past_forecasts, ABSURD)
        count = np.isfinite(errors).cumsum(axis=1)
        self.bias = np.nan_to_num(_median(np.where(count <= BIAS_DAYS, errors, np.nan)))
        """(n,): the median of the latest errors at this time of day."""
        self.known_days = count[:, -1]
        """(n,): on how many of the past days that error is known."""
        self._deviations = within(errors - self.bias[:, None], OUTLIER * units.spread)
        self._past_forecasts = np.where(np.isnan(self._deviations), np.nan, past_forecasts)

    def table(self) -> Floats:
        """All features, (n, feature). A group with a larger factor is shrunk less by a ridge."""
        latest_errors, latest_changes = self._latest()
        kinds = self._kinds_of_days[:, 0]
        in_spreads = [
            10 * self.bias[:, None],
            self._errors_at_this_time(),
            latest_errors,
            0.5 * latest_changes,
            0.5 * self._changes_of_level(),
            self._changes_of_shape(),
        ]
        others = [
            kinds[:, :HOLIDAY] - 1 / 7,
            2 * np.delete(kinds, [*range(HOLIDAY), DAY_OFF], axis=1),
            2 * self._kinds_of_days[:, 1, [HOLIDAY]],
            2 * self._frame.calendar.is_holiday(self._day - 7),
            0.6 * fourier_terms(self._day[:, 0] / 365.2425, 3),
        ]
        if TEMPERATURE in self._frame.roles:
            others.append(3 * self._changes_of_temperature(self._frame.roles[TEMPERATURE]))
        return np.nan_to_num(np.hstack([np.hstack(in_spreads) / self._units.spread, *others]))

    def _errors_at_this_time(self) -> Floats:
        """The errors less the bias: on single days, and averaged over days and over like days."""
        deviations = self._deviations
        same_weekday = self._on_same_weekday(deviations)
        return np.column_stack(
            [
                deviations[:, :3],
                *(_mean(deviations[:, :days]) for days in (7, 14, BIAS_DAYS, PAST_DAYS)),
                same_weekday[:, 0],
                _mean(same_weekday, zeros=1),
                _mean(self._on_like_days(deviations)[:, :21], zeros=1),
            ]
        )

    def _changes_of_level(self) -> Floats:
        """How far the forecast lies from those for earlier days.

        With the errors on those days, this also says how far it lies from their outcomes.
        """
        changes = within(self._forecast - self._past_forecasts, ABSURD)
        return np.column_stack(
            [
                changes[:, :2],
                _mean(changes[:, :7]),
                _mean(changes[:, :BIAS_DAYS]),
                self._on_same_weekday(changes)[:, 0],
                _mean(self._on_like_days(changes)[:, :14]),
            ]
        )

    def _changes_of_shape(self) -> Floats:
        """How the forecast's ramps to nearby hours differ from the last day's and the usual."""
        ramps, past_ramps = self._ramps(_RAMP_HOURS, days=14)
        far_ramps, past_far_ramps = self._ramps(_FAR_HOURS, days=1)
        changes = [
            ramps - _median(past_ramps),
            ramps - past_ramps[:, 0],
            far_ramps - past_far_ramps[:, 0],
        ]
        return within(np.hstack(changes), OUTLIER * self._units.spread)

    def _ramps(self, hours: Ints, days: int) -> tuple[Floats, Floats]:
        """The forecast `hours` later less that for the slot: (n, hour), and (n, day, hour)."""
        steps = hours * self._frame.grid.per_hour
        gates, slots = self._past_gates[:, :days, None], self._past_slots[:, :days, None]
        return (
            self._vendor(self._gates, self._slots + steps) - self._forecast,
            self._vendor(gates, slots + steps) - self._past_forecasts[:, :days, None],
        )

    def _latest(self) -> tuple[Floats, Floats]:
        """The errors of the hours before the gate, and how their forecasts rose over a day.

        Each error is taken less the mean error at its time of day in the week before.
        """
        gates, slots, row = self._recent_hours
        forecasts = self._vendor(gates, slots)
        errors = within(self._outcomes(gates, slots) - forecasts, ABSURD)
        typical = _median(errors)[:, None]
        errors = typical + within(errors - typical, OUTLIER * self._units.spread)
        surprises = errors - _mean(errors[:, 1:])[:, None]
        last_day, day_before = surprises[:, 0], surprises[:, 1]
        hours = [(0, 1), (1, 2), (2, 4), (4, 8), (8, 12), (12, 18), (18, 24)]
        means = [_mean(last_day[:, first:stop]) for first, stop in hours]
        means = np.column_stack([*means, _mean(day_before[:, :4]), _mean(day_before)])[row]
        # One model serves all leads, and the very latest errors tell most about the shortest.
        gap_hours = self._gap / self._frame.grid.per_hour
        fading = [2 * means[:, :3] * np.exp(-gap_hours / reach) for reach in (2, 8)]
        week = _mean(_mean(errors))[row] - self.bias
        rises = np.where(np.isnan(errors[:, :2]), np.nan, forecasts[:, :2])
        rises = rises[:, 0] - rises[:, 1]
        return (
            np.column_stack([means, *fading, week]),
            np.column_stack([_mean(rises[:, :4]), _mean(rises)])[row],
        )

    def _changes_of_temperature(self, variable: str) -> Floats:
        """Changes in heating and cooling degrees: before the gate, and at the slot if foreseen."""
        units = self._units

        def read(gates: Times, slots: Ints) -> Floats:
            above_mild = self._history.values(gates, slots, variable) - units.mild_temperature
            return within(above_mild / units.temperature_range, 4)

        gates, slots, row = self._recent_hours
        recent = read(gates, slots)
        day, week = _mean(recent[:, 0])[row], _mean(_mean(recent))[row]
        now, day_ago = _mean(recent[:, 0, :2])[row], _mean(recent[:, 1, :2])[row]
        past = read(self._gates, self._past_slots[:, :7])
        last, usual, ahead = past[:, 0], _mean(past), read(self._gates, self._slots)[:, 0]
        pairs = [(day, week), (now, day_ago), (now, day), (last, usual)]
        pairs += [(ahead, last), (ahead, usual)]
        return np.column_stack(
            [part(a, 0) - part(b, 0) for part in (np.maximum, np.minimum) for a, b in pairs]
        )

    @cached_property
    def _recent_hours(self) -> tuple[Times, Ints, Ints]:
        """The distinct gates, their hourly slots (gate, day, hour), and each forecast's gate.

        The slots go back eight days from the latest outcome that should be known.
        """
        gates, row = np.unique(self._gates[:, 0], return_inverse=True)
        gates = gates[:, None, None]
        steps_back = np.arange(8 * 24).reshape(8, 24) * self._frame.grid.per_hour
        return gates, self._frame.expected(gates) - steps_back, row

    @cached_property
    def _kinds_of_days(self) -> Floats:
        """Indicators (n, 2, kind) for the forecast's day and for the last known day."""
        days = np.hstack([self._day, self._day - self._days_back[:, :1]])
        first = days.min()
        return kinds_of_days(self._frame.calendar, np.arange(first, days.max() + 1))[days - first]

    def _on_same_weekday(self, values: Floats) -> Floats:
        return values[self._days_back % 7 == 0].reshape(len(values), -1)

    def _on_like_days(self, values: Floats) -> Floats:
        """The values on days off if the forecast is for one, and else those on working days."""
        is_day_off = self._frame.calendar.is_day_off
        alike = is_day_off(self._day - self._days_back) == is_day_off(self._day)
        return np.where(alike, values, np.nan)

    def _vendor(self, gates: Times, slots: Ints) -> Floats:
        return self._scale.forward(self._medians(gates, slots))

    def _outcomes(self, gates: Times, slots: Ints) -> Floats:
        return self._scale.forward(self._frame.transform.back(self._history.values(gates, slots)))


def _mean(values: Floats, zeros: int = 0) -> Floats:
    """The mean along axis 1 of what is known, or NaN. Added `zeros` shrink a mean of few values."""
    count = np.isfinite(values).sum(axis=1) + zeros
    return np.nansum(values, axis=1) / np.where(count > 0, count, np.nan)


def _median(values: Floats) -> Floats:
    """The median along axis 1 of what is known, or NaN. `np.nanmedian` is slower, and warns."""
    count = np.isfinite(values).sum(axis=1, keepdims=True)
    middle = np.concatenate([(count - 1).clip(min=0), count], axis=1) // 2
    return np.take_along_axis(np.sort(values, axis=1), middle, axis=1).mean(axis=1)
