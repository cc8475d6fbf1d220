"""Somebody else's forecasts, read from the observations: points, quantiles or ensemble members."""

from dataclasses import asdict, dataclass
from functools import partial
from typing import Any, Self

import numpy as np

from ...configs.experts import External as ExternalSettings
from ...core.arrays import Arrays, Floats, Ints, Times
from ...core.history import History
from ...core.quantiles import at_levels, named_level
from ...core.time.moments import DAY, HOUR, wall_clock
from ..base import Expert, Fitted
from .correction import Correction, fit_correction

_MEDIAN = np.array([0.5])
_SAME_DAY_DUE = 12 * HOUR  # local time


@dataclass(frozen=True)
class FittedExternal(Fitted):
    """Reads a vendor's forecasts, which are stored as the variables `<name>.<column>`."""

    name: str
    correction: Correction | None = None
    """Without one, the forecasts are given as they were delivered."""
    only_today: bool = False
    """The vendor delivers in the morning, and only for that day."""
    silence = "It delivered nothing for this gate in time."

    def predict(self, history: History, gates: Times, leads: Ints) -> Floats:
        """Quantiles (n, level), interpolated from the latest forecast issued by each gate.

        A point is the same at every level. NaN where nothing was delivered. All levels are
        shifted by the correction of the median.
        """
        frame = history.frame
        slots = frame.slots(gates, leads)
        answer = self._quantiles(history, gates, slots, frame.levels)
        rows = np.flatnonzero(np.isfinite(answer[:, 0]))
        if self.correction and len(rows):
            medians, gates, slots = partial(self.medians, history), gates[rows], slots[rows]
            before = frame.transform.forward(medians(gates, slots))
            after = self.correction.corrected(history, medians, gates, slots)
            answer[rows] += (frame.transform.forward(after) - before)[:, None]
        return answer

    def confidence(self, history: History, gates: Times, leads: Ints) -> Floats:
        """The vendor's stated confidence (n,), or 1; and 0 for leads that it does not cover.

        If it has delivered before and misses a whole gate, the confidence is 1, so that the missing
        answer is reported as a fault. A forecast for the same day is not missed before noon.
        """
        slots = history.frame.slots(gates, leads)
        answered = np.isfinite(self._delivered(history, gates, slots)).any(axis=1)
        stated = np.ones(len(gates))
        if f"{self.name}.confidence" in history.variables:
            stated = np.nan_to_num(history.values(gates, slots, f"{self.name}.confidence"), nan=1)
        begun = np.zeros(len(gates), dtype=bool)
        for column in self._columns(history):
            begun |= history.newest(gates, f"{self.name}.{column}") >= 0
        if self.only_today:
            grid = history.frame.grid
            days = wall_clock(grid.start(slots), grid.zone) // DAY
            begun &= wall_clock(gates, grid.zone) >= days * DAY + _SAME_DAY_DUE
        return np.where(answered, stated, begun & ~np.isin(gates, gates[answered]))

    def medians(self, history: History, gates: Times, slots: Ints) -> Floats:
        """The median as delivered by each gate, in the target's unit. The two are broadcast."""
        gates, slots = np.broadcast_arrays(gates, slots)
        shape, gates, slots = slots.shape, gates.ravel(), slots.ravel()
        if len(self._columns(history)) == 1 or not len(slots):
            medians = self._quantiles(history, gates, slots, _MEDIAN)
        else:  # many columns are slow to read, and a correction asks for most pairs many times
            pairs = gates * (np.ptp(slots) + 1) + slots
            _, distinct, place = np.unique(pairs, return_index=True, return_inverse=True)
            medians = self._quantiles(history, gates[distinct], slots[distinct], _MEDIAN)[place]
        return history.frame.transform.back(medians.reshape(shape))

    def save(self) -> Arrays:
        """Its own fields, and beside them those of the correction if there is one."""
        fields = {"name": self.name, "only_today": self.only_today}
        fields |= asdict(self.correction) if self.correction else {}
        return {name: np.asarray(value) for name, value in fields.items()}

    @classmethod
    def load(cls, arrays: Arrays) -> Self:
        """Make the fit again from what `save` returned."""
        fields: dict[str, Any] = {
            name: a.item() if a.ndim == 0 else a for name, a in arrays.items()
        }
        name, only_today = fields.pop("name"), fields.pop("only_today", False)
        return cls(name, Correction(**fields) if fields else None, only_today)

    def _quantiles(self, history: History, gates: Times, slots: Ints, levels: Floats) -> Floats:
        """The forecasts as delivered, (n, level)."""
        values = self._delivered(history, gates, slots)
        if values.shape[1] == 1:
            return np.repeat(values, len(levels), axis=1)
        given = np.array([named_level(column) or np.nan for column in self._columns(history)])
        answer, present = np.full((len(gates), len(levels)), np.nan), np.isfinite(values)
        answered = np.flatnonzero(present.any(axis=1))
        if not len(answered):
            return answer
        # Rows that have the same columns are interpolated together.
        patterns = np.packbits(present[answered], axis=1)
        order = np.lexsort(patterns.T)
        changes = np.flatnonzero(np.diff(patterns[order], axis=0).any(axis=1)) + 1
        for rows in np.split(answered[order], changes):
            columns = present[rows[0]]
            answer[rows] = _interpolated(values[rows][:, columns], given[columns], levels)
        return answer

    def _columns(self, history: History) -> list[str]:
        ours = (name.partition(".") for name in history.variables)
        return [column for name, _, column in ours if name == self.name and column != "confidence"]

    def _delivered(self, history: History, gates: Times, slots: Ints) -> Floats:
        """The values (n, column), on the scale on which experts answer."""
        columns = self._columns(history)
        values = np.array([history.values(gates, slots, f"{self.name}.{c}") for c in columns])
        values = values.reshape(len(columns), len(gates)).T
        if history.frame.transform.log:
            values = np.log(np.where(values > 0, values, np.nan))
        return values


def _interpolated(values: Floats, given: Floats, levels: Floats) -> Floats:
    """Quantiles (n, level) from values (n, column) at the levels `given`, NaN for a member.

    Of M ensemble members, the i-th smallest is the quantile at i / (M + 1): a new draw is as likely
    to fall in any of the gaps between them. Members are used only where there are no quantiles.
    """
    is_quantile = np.isfinite(given)
    if is_quantile.any():
        values, places = values[:, is_quantile], np.sort(given[is_quantile])
    else:
        places = np.arange(1, len(given) + 1) / (len(given) + 1)
    return at_levels(np.sort(values, axis=1), places, levels)


class External(Expert):
    """The expert `external`: forecasts that somebody else delivers in a file or a feed."""

    fitted = FittedExternal
    gives_points = True

    def __init__(self, settings: ExternalSettings) -> None:
        self.name, self.correct = settings.label, settings.is_corrected
        self.only_today = settings.covers_only_today

    def fit(self, history: History, at: int) -> FittedExternal:
        """Learn the correction of its errors. That needs times of day, so prices have none."""
        as_delivered = FittedExternal(self.name, only_today=self.only_today)
        if not self.correct or history.frame.grid.step == DAY:
            return as_delivered
        medians = partial(as_delivered.medians, history)
        return FittedExternal(self.name, fit_correction(history, medians, at), self.only_today)
