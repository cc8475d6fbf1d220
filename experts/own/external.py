"""Somebody else's forecasts, read from the observations: points, quantiles or ensemble members."""

from dataclasses import dataclass

import numpy as np

from ...configs.experts import External as ExternalSettings
from ...core.arrays import Floats, Ints, Times
from ...core.history import History
from ...core.quantiles import at_levels, named_level
from ..base import Expert, Fitted


@dataclass(frozen=True)
class FittedExternal(Fitted):
    """Reads a vendor's forecasts, which are stored as the variables `<name>.<column>`."""

    name: str
    silence = "It delivered nothing for this gate in time."

    def predict(self, history: History, gates: Times, leads: Ints) -> Floats:
        """Quantiles (n, level), interpolated from the latest forecast issued by each gate.

        Of M ensemble members, the i-th smallest is the quantile at i / (M + 1). A point is the same
        at every level. NaN where nothing was delivered.
        """
        columns, values = self._delivered(history, gates, leads)
        levels = history.frame.levels
        answer = np.full((len(gates), len(levels)), np.nan)
        given = np.array([named_level(column) or np.nan for column in columns])
        patterns, pattern = np.unique(np.isfinite(values), axis=0, return_inverse=True)
        for index, present in enumerate(patterns):
            if not present.any():
                continue
            rows, quantiles = pattern.ravel() == index, present & np.isfinite(given)
            if quantiles.any():
                present, places = quantiles, np.sort(given[quantiles])
            else:  # a new draw is as likely to fall in any of the gaps between the members
                places = np.arange(1, present.sum() + 1) / (present.sum() + 1)
            answer[rows] = at_levels(np.sort(values[rows][:, present], axis=1), places, levels)
        return answer

    def confidence(self, history: History, gates: Times, leads: Ints) -> Floats:
        """The vendor's stated confidence (n,), or 1; and 0 for leads that it does not cover.

        If it has delivered before and misses a whole gate, the confidence is 1, so that the missing
        answer is reported as a fault.
        """
        answered = np.isfinite(self._delivered(history, gates, leads)[1]).any(axis=1)
        stated = np.ones(len(gates))
        if f"{self.name}.confidence" in history.variables:
            slots = history.frame.slots(gates, leads)
            stated = np.nan_to_num(history.values(gates, slots, f"{self.name}.confidence"), nan=1)
        begun = np.zeros(len(gates), dtype=bool)
        for column in self._columns(history):
            begun |= history.newest(gates, f"{self.name}.{column}") >= 0
        return np.where(answered, stated, begun & ~np.isin(gates, gates[answered]))

    def _columns(self, history: History) -> list[str]:
        ours = (name.partition(".") for name in history.variables)
        return [column for name, _, column in ours if name == self.name and column != "confidence"]

    def _delivered(self, history: History, gates: Times, leads: Ints) -> tuple[list[str], Floats]:
        columns, slots = self._columns(history), history.frame.slots(gates, leads)
        values = np.array([history.values(gates, slots, f"{self.name}.{c}") for c in columns])
        values = values.reshape(len(columns), len(gates)).T
        if history.frame.transform.log:
            values = np.log(np.where(values > 0, values, np.nan))
        return columns, values


class External(Expert):
    """The expert `external`: forecasts that somebody else delivers in a file or a feed."""

    fitted = FittedExternal
    gives_points = True

    def __init__(self, settings: ExternalSettings) -> None:
        self.name = settings.label

    def fit(self, history: History, at: int) -> FittedExternal:
        """Return the reader of its forecasts. There is nothing to train."""
        return FittedExternal(self.name)
