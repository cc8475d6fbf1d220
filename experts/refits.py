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
    """For each gate, up to when the fit that serves it is trained.

    A fit serves from the local midnight that starts its period, and is trained up to the midnight
    before, so that it can be made between gates. A daily fit is trained up to the start of its
    day. For trading days that is the day's gate, so that the fit has the day's price.

    While the history is shorter than two periods a finer cadence is used. Otherwise a young series
    would wait months for a fit that could be made today.
    """
    zone = frame.grid.zone
    time_of_day = (frame.schedule.at or 0) if frame.grid.step == DAY else 0
    days = (wall_clock(gates, zone) - time_of_day) // DAY
    times = from_wall_clock(days * DAY + time_of_day, zone)
    cadences: tuple[Cadence, ...] = get_args(Cadence)
    for coarser in cadences[1 : cadences.index(cadence) + 1]:
        last_day = _period_start(days, coarser) - days_in_advance(frame)
        ends = from_wall_clock(last_day * DAY + time_of_day, zone)
        times = np.where(ends - history_start >= 2 * _DAYS[coarser] * DAY, ends, times)
    return times


def days_in_advance(frame: Frame) -> int:
    """How long before it serves a fit can be made.

    Its data are final once a later gate is issued. Weekly and monthly gates have none so soon,
    and the price experts are quick to fit.
    """
    return int(frame.schedule.every <= DAY and frame.grid.step < DAY)


def _period_start(days: Ints, cadence: Cadence) -> Ints:
    if cadence == "weekly":
        return days - weekday_of(days)
    months = days.astype("datetime64[D]").astype("datetime64[M]").astype(np.int64)
    first = months - months % _MONTHS[cadence]
    return first.astype("datetime64[M]").astype("datetime64[D]").astype(np.int64)
