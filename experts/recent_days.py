"""A forecast from the last few days alone, for when the load has moved to a wholly new level.

The experts were trained on the old level, and take weeks to follow a site that closes or triples.
Until they do, this forecast is published in their place. It also serves if the fallback is absurd.
"""

import warnings
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from ..core.arrays import Floats, Ints, Mask, Times
from ..core.history import Frame, History

LASTING_DAYS, FOLLOWED_DAYS, BEFORE_DAYS = 5, 56, 14
"""A level is new from 5 to 56 days after it began. It is compared with the 14 days before it."""
SHIFT_FACTOR = 2.0
TOLERANCE = 0.1
"""How far a forecast may lie from the recent values at its time of day, as a share of the peak."""
LEAST_SPREAD = 0.06
"""The standard deviation, as a share of the peak, if the recent days are all alike."""


class RecentDays(NamedTuple):
    """What the last `LASTING_DAYS` of outcomes say about each row. Every field is (row,)."""

    lowest: Floats
    """The lowest of the outcomes at the row's time of day, on its kind of day if there was one."""
    median: Floats
    highest: Floats
    peak: Floats
    """The largest absolute outcome at any time of day."""

    @classmethod
    def at(cls, history: History, gates: Times, slots: Ints) -> "RecentDays":
        """Read the days up to the newest outcome at each row's gate, in the target's unit."""
        frame, newest = history.frame, history.newest(gates)
        days = -((newest - slots) // frame.grid.per_day)[:, None] + np.arange(LASTING_DAYS)
        earlier = slots[:, None] - days * frame.grid.per_day
        same_time = history.values(gates[:, None], earlier)
        alike = _is_day_off(frame, earlier) == _is_day_off(frame, slots)[:, None]
        some_alike = (alike & np.isfinite(same_time)).any(axis=1, keepdims=True)
        same_time[some_alike & ~alike] = np.nan
        distinct, of_row = np.unique(gates, return_inverse=True)
        last_day = history.latest(distinct, frame.grid.per_day)[of_row]
        same_time, last_day = frame.transform.back(same_time), frame.transform.back(last_day)
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # all NaN
            unseen = np.isnan(same_time).all(axis=1)
            same_time[unseen, 0] = np.nanmedian(last_day[unseen], axis=1)
            lowest, highest = np.nanmin(same_time, axis=1), np.nanmax(same_time, axis=1)
            peak = np.nanmax(np.abs(np.hstack([same_time, last_day])), axis=1)
            return cls(lowest, np.nanmedian(same_time, axis=1), highest, peak)

    def quantiles(self, levels: Floats) -> Floats:
        """A normal distribution around the median of the recent days: (row, level)."""
        spread = np.maximum((self.highest - self.lowest) / 2, LEAST_SPREAD * self.peak)
        return self.median[:, None] + spread[:, None] * ndtri(levels)

    def contradict(self, quantiles: Floats, levels: Floats) -> Mask:
        """Whether each forecast lies far from the recent days, or is far wider than they are."""
        low, median, high = quantiles[:, np.searchsorted(levels, [0.0499, 0.4999, 0.9499])].T
        slack = TOLERANCE * self.peak
        near = (self.lowest - slack <= median) & (median <= self.highest + slack)
        return ~(near & (high - low <= self.highest - self.lowest + 5 * slack))


def _is_day_off(frame: Frame, slots: Ints) -> Mask:
    return frame.calendar.is_day_off(frame.local(slots.ravel()).day).reshape(slots.shape)


def peak_before_shift(history: History, gates: Times) -> Floats:
    """Return the daily peak before the load moved to a new level: (gate,), NaN if it has not.

    It has moved if every daily peak since some day is under half of every peak in the two weeks
    before that day, or over twice. Weather does not do that.
    """
    peaks, found = _daily_peaks(history, gates), np.full(len(gates), np.nan)
    highest_since = np.fmax.accumulate(peaks, axis=1)
    lowest_since = np.fmin.accumulate(peaks, axis=1)
    for age in range(FOLLOWED_DAYS, LASTING_DAYS - 1, -1):
        before = peaks[:, age : age + BEFORE_DAYS]
        lowest, highest = np.fmin.reduce(before, axis=1), np.fmax.reduce(before, axis=1)
        fell = SHIFT_FACTOR * highest_since[:, age - 1] < lowest
        rose = lowest_since[:, age - 1] > SHIFT_FACTOR * highest
        enough = np.isfinite(before).sum(axis=1) >= BEFORE_DAYS // 2
        found = np.where((fell | rose) & enough, highest, found)
    return found


def _daily_peaks(history: History, gates: Times) -> Floats:
    """The largest absolute outcome of each 24 hours, newest first: (gate, day).

    One value in each hour is read. A day that lacks over a quarter of them is NaN.
    """
    hours = np.arange((FOLLOWED_DAYS + BEFORE_DAYS) * 24)
    slots = history.newest(gates)[:, None] - hours * history.frame.grid.per_hour
    values = history.frame.transform.back(history.values(gates[:, None], slots))
    days = np.abs(values).reshape(len(gates), -1, 24)
    return np.where(np.isfinite(days).sum(axis=2) >= 18, np.fmax.reduce(days, axis=2), np.nan)
