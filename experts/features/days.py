"""Kinds of day: weekdays, holidays, and the days around them."""

import numpy as np
import pandas as pd

from ...core.arrays import Floats, Ints
from ...core.time.calendar import Calendar
from ...core.time.moments import weekday_of

HOLIDAY, DAY_OFF = 7, 8
"""Columns of `kinds_of_days`: a holiday from Monday to Friday, and any day off."""
OWN_DAYS = 16
"""The first column for the user's own kinds of day."""
WEEKEND_SHARE = 0.4
"""The share of a special day's effect that shows at a weekend, when load is low anyway."""
QUIET_DIP = 1.5
"""How far a quiet day's load is below its neighbours', in mean changes from one day to the next."""


def kinds_of_days(calendar: Calendar, days: Ints) -> Floats:
    """Indicators, 0 or 1, of the kind of each local day: (day, 16 or more).

    In order: the seven weekdays; a holiday from Monday to Friday; any day off; a working day at the
    year's end, before a holiday, after one, and between two days off; a holiday at a weekend; a day
    off at the year's end; and a day off next to a holiday. Each of the user's own kinds then has
    two columns: on a working day, and on a day off.
    """
    weekday, dates = weekday_of(days), days.astype("datetime64[D]")
    holiday, off = calendar.is_holiday(days), calendar.is_day_off(days)
    before, after = calendar.is_holiday(days + 1), calendar.is_holiday(days - 1)
    bridge = calendar.is_day_off(days + 1) & calendar.is_day_off(days - 1)
    to_new_year = ((dates + 180).astype("datetime64[Y]") - dates).astype(np.int64)
    year_end = (to_new_year >= -1) & (to_new_year <= 8) & (calendar.region is not None)
    kinds = [
        holiday & (weekday < 5),
        off,
        year_end & ~off,
        before & ~off,
        after & ~off,
        bridge & ~off,
        holiday & (weekday >= 5),
        year_end & off,
        (before | after) & off,
    ]
    kinds += [own.include(days) & part for own in calendar.own_days for part in (~off, off)]
    return np.column_stack([weekday[:, None] == np.arange(7), *kinds]).astype(np.float64)


def special_days(calendar: Calendar, days: Ints) -> np.ndarray:
    """What each local day is called, if the calendar makes it special; otherwise "".

    That is a holiday's name, "before" or "after" it, or from 23 December to 3 January the date.
    """
    before, own, after = (calendar.holiday_names(days + shift) for shift in (1, 0, -1))
    names = np.where(after != "", "after " + after, "")
    names = np.where(own != "", own, np.where(before != "", "before " + before, names))
    dates = days.astype("datetime64[D]")
    to_new_year = ((dates + 180).astype("datetime64[Y]") - dates).astype(np.int64)
    year_end = (to_new_year >= -2) & (to_new_year <= 9) & (own == "")
    return np.where(year_end, [f"{count} days to New Year" for count in to_new_year], names)


def dates_in_year(days: Ints) -> np.ndarray:
    """Each local day's month and day, such as "08-15"."""
    return np.array([str(date)[5:] for date in days.astype("datetime64[D]")], str)


def quiet_dates(calendar: Calendar, days: Ints, loads: Floats) -> list[str]:
    """The dates that behave like a holiday year after year, though the calendar lacks them.

    `days` and `loads` are (interval,). A working day is quiet if its mean load lies far below that
    of the working days before and after it. A date must be quiet in two years, and in most.
    """
    is_ordinary = ~calendar.is_day_off(days) & np.isfinite(loads)
    daily = pd.Series(loads[is_ordinary]).groupby(days[is_ordinary]).mean()
    dips = np.minimum(daily.shift(1), daily.shift(-1)) - daily
    is_quiet = pd.Series(dips > QUIET_DIP * daily.diff().abs().mean())
    unnamed = special_days(calendar, daily.index.to_numpy()) == ""
    years = is_quiet[unnamed].groupby(dates_in_year(daily.index.to_numpy()[unnamed]))
    return [str(date) for date, quiet in years if quiet.sum() >= 2 and quiet.mean() > 0.5]
