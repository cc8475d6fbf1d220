"""Refit times. They follow from the calendar, so every run agrees on them."""

from typing import get_args

import numpy as np

from ..configs.experts import Cadence
from ..core.arrays import Ints, Times
from ..core.history import Frame
from ..core.time.moments import DAY, from_wall_clock, wall_clock, weekday_of

_DAYS: dict[Cadence, int] = {"daily": 1, "weekly": 7, "monthly": 30, "quarterly": 91, "yearly": 365}
_MONTHS = {"monthly": 1, "quarterly": 3, "yearly": 12}


def refit_times(gates: Times, cadence: Cadence, frame: Frame, history_start: Times) -> Times:
    """The refit that serves each gate: the latest local midnight that starts a period.

    For trading days it is that day's gate instead, so that a daily fit has the day's price.

    While the history is shorter than two periods a finer cadence is used. Otherwise a young series
    would wait months for a fit that could be made today.
    """
    zone = frame.grid.zone
    time_of_day = (frame.schedule.at or 0) if frame.grid.step == DAY else 0
    days = (wall_clock(gates, zone) - time_of_day) // DAY
    times = from_wall_clock(days * DAY + time_of_day, zone)
    cadences: tuple[Cadence, ...] = get_args(Cadence)
    for coarser in cadences[1 : cadences.index(cadence) + 1]:
        starts = from_wall_clock(_period_start(days, coarser) * DAY + time_of_day, zone)
        times = np.where(starts - history_start >= 2 * _DAYS[coarser] * DAY, starts, times)
    return times


def _period_start(days: Ints, cadence: Cadence) -> Ints:
    if cadence == "weekly":
        return days - weekday_of(days)
    months = days.astype("datetime64[D]").astype("datetime64[M]").astype(np.int64)
    first = months - months % _MONTHS[cadence]
    return first.astype("datetime64[M]").astype("datetime64[D]").astype(np.int64)
