"""A record of past deviations, from which each scenario replays another year, shifted by days."""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats, Ints
from ...core.paths import PATHS
from ...core.time.seasons import YEAR_DAYS

LARGEST_SHIFT = 35
"""In days. Only deviations from the season are replayed, so a shift brings no bias."""


class Past(NamedTuple):
    """The deviations of consecutive intervals, in whole days."""

    values: Floats
    """(day, interval of the day), without gaps."""
    first: int
    """The slot of the first value."""

    @classmethod
    def of(cls, deviations: Floats, first: int, per_day: int) -> "Past":
        """Take values from the slot `first` on. A gap is filled from the nearest year that has it.

        What no year has is filled from other weeks.
        """
        skipped = len(deviations) % per_day
        values = deviations[skipped:].reshape(-1, per_day).astype(np.float32)
        if np.isnan(real := values.copy()).any():
            for days in range(YEAR_DAYS, len(values), YEAR_DAYS):
                np.copyto(values[days:], real[:-days], where=np.isnan(values[days:]))
                np.copyto(values[:-days], real[days:], where=np.isnan(values[:-days]))
        for days in 7 * 2 ** np.arange(8)[::-1]:  # the nearest first would repeat a single week
            if np.isnan(values).any():
                values = np.where(np.isnan(values), np.roll(values, days, axis=0), values)
        return cls(np.nan_to_num(values), first + skipped)

    def replayed(self, slots: Ints, count: int = PATHS) -> Floats:
        """The values of `count` scenarios for consecutive slots: (scenario, slot).

        Scenario i takes the same year and shift from every record of the same length. So the
        scenarios of different inputs, and of the zones of a total, go together. Their mean is
        taken out, since over so few years it is chance.
        """
        length, per_day = self.values.shape
        years, scenario = -(-length // YEAR_DAYS), np.arange(count)
        reach = LARGEST_SHIFT if length >= YEAR_DAYS else length / 2
        shifts = np.rint(reach * (2 * (scenario + 0.5) / count - 1)).astype(int)
        first_day, skipped = divmod(int(slots[0]) - self.first, per_day)
        days = first_day + np.arange(-(-(skipped + len(slots)) // per_day))
        sources = days + (shifts - YEAR_DAYS * (scenario % years + 1))[:, None]
        cycle = length // YEAR_DAYS * YEAR_DAYS or length
        is_outside = (sources < 0) | (sources >= length)
        sources[is_outside] = length - cycle + (sources[is_outside] - length) % cycle
        replayed = self.values[sources].reshape(count, -1)[:, skipped : skipped + len(slots)]
        return replayed - replayed.mean(axis=0)
