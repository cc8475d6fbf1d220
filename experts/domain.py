"""A domain cycles any expert into a specialist: it picks training rows and gives the confidence."""

from dataclasses import dataclass

import numpy as np

from ..configs.experts import DomainSettings
from ..core.arrays import Floats, Ints, Mask, Times
from ..core.history import History
from ..core.time.moments import DAY, HOUR, YEAR
from .features.filling import known_or_filled


@dataclass(frozen=True)
class Domain:
    """The conditions under which a specialist works. All `parts` must hold; none means always."""

    parts: tuple[DomainSettings, ...] = ()

    def confidence(self, history: History, gates: Times, slots: Ints) -> Floats:
        """The confidence (n,) for n intervals, each as seen from its gate.

        Each condition gives max(0, 1 - distance / ramp), where the distance is 0 inside it. The
        conditions are multiplied.
        """
        frame = history.frame
        confidence = np.ones(len(slots))
        if not self.parts:
            return confidence
        middle = frame.calendar.local(frame.grid.start(slots) + frame.grid.step // 2)
        for part in self.parts:
            months = {*part.months, *(m for s in part.seasons for m in frame.calendar.months_of(s))}
            if months:
                away = np.min([_arc_distance(middle.month, m - 1, m, 12) for m in months], axis=0)
                confidence *= _ramp(away * YEAR / 12 / DAY, part.ramp_days)
            if part.hours:
                # Counted from the last interval inside, as the paper's hourly points are.
                away = _arc_distance(middle.hour, *part.hours, 24)
                confidence *= _ramp(away + (away > 0) * frame.grid.step / 2 / HOUR, part.ramp_hours)
            if part.input and part.between:
                values = known_or_filled(history, gates, slots, part.input)
                confidence *= _ramp(_outside(values, *part.between), part.ramp)
            if part.volatility:
                values = _volatility(history, gates, slots)
                confidence *= _ramp(_outside(values, *part.volatility), part.ramp_volatility)
        return confidence

    def inside(self, history: History, gates: Times, slots: Ints) -> Mask:
        """Whether each interval meets every condition. The ramps count as outside."""
        return self.confidence(history, gates, slots) == 1


def _volatility(history: History, gates: Times, slots: Ints) -> Floats:
    """The root mean square of the last 20 changes before each slot, over that of the last 250."""
    squares = np.diff(history.latest(gates, 251, before=slots)) ** 2
    with np.errstate(invalid="ignore"):
        usual = np.nansum(squares, axis=1) / np.isfinite(squares).sum(axis=1)
        return np.sqrt(squares[:, -20:].mean(axis=1) / usual)


def _outside(values: Floats, low: float, high: float) -> Floats:
    return np.nan_to_num(np.maximum(low - values, values - high).clip(min=0), nan=np.inf)


def _arc_distance(values: Floats, start: float, end: float, period: float) -> Floats:
    """How far each value lies from the arc [start, end] on a circle of length `period`."""
    length = end - start if end > start else end - start + period
    along = (values - start) % period
    return np.where(along <= length, 0, np.minimum(along - length, period - along))


def _ramp(distance: Floats, width: float) -> Floats:
    return (1 - distance / width).clip(min=0) if width else (distance == 0).astype(float)
