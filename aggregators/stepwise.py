"""`Aggregator`: the same engine, one step at a time."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..core.arrays import Arrays, Floats
from ..core.checks import checked_confidence, checked_levels, numbers
from ..core.errors import BadInput
from .arguments import checked_options
from .methods.candidates import Grid, Memos, state_layout
from .methods.rule import places_of, regrouped


@dataclass(frozen=True)
class Forecast:
    """One forecast as it was issued. Keep it, and hand it back with its outcome."""

    quantiles: Floats
    """(levels,); NaN if every expert was asleep."""
    weights: Floats
    """(experts, levels)"""
    record: Arrays = field(repr=False)
    """Plain arrays that `update` needs. They can be saved, and passed in place of the forecast."""


class Aggregator:
    """A learner to step by hand. `method` and the options are those of `combine`.

    `experts` is a count or a list of names. With names, a state can be restored into an aggregator
    that others have joined or left.
    """

    def __init__(
        self,
        experts: int | Sequence[str],
        levels: ArrayLike,
        method: str = "boa",
        *,
        ensemble: bool = False,
        **options: Any,
    ) -> None:
        self._names = list(map(str, experts if isinstance(experts, Sequence) else range(experts)))
        if not self._names or len(set(self._names)) < len(self._names):
            raise BadInput(f"experts must be a count, or distinct names; found {experts!r}.")
        self._levels, checked = checked_levels(levels), checked_options(method, options)
        self._size = "members" if ensemble else len(self._levels)
        self._layout = state_layout(checked)
        self._grid = Grid(checked, self._names, self._levels, ensemble)

    def predict(self, quantiles: ArrayLike, confidence: ArrayLike | None = None) -> Forecast:
        """Mix (experts, levels) quantiles, with (experts,) confidences."""
        count = len(self._names)
        answers = numbers("quantiles", quantiles, (count, self._size))[None].astype(float, "C")
        awake = checked_confidence(confidence, (count,))[None].astype(float, "C")
        memos, weights = self._grid.memos(1), np.empty((1, count, len(self._levels)))
        (chosen,) = self._grid.play(np.array([0]), answers, awake, np.zeros(1), memos, weights)
        record = {"names": np.array(self._names), "quantiles": answers, "confidence": awake}
        return Forecast(memos.forecasts[chosen, 0].copy(), weights[0], record | memos._asdict())

    def update(self, forecast: Forecast | Mapping[str, Any], outcome: float) -> None:
        """Learn from an earlier forecast: once, at any later time, in any order."""
        record = forecast.record if isinstance(forecast, Forecast) else forecast
        places = places_of(self._names, record["names"].tolist())
        self._grid.play(
            np.array([~0]),
            regrouped(record["quantiles"], places, axis=1),
            regrouped(record["confidence"], places, axis=1),
            numbers("outcome", outcome, ())[None].astype(float),
            Memos(np.array(record["forecasts"]), regrouped(record["shares"], places, axis=2)),
            np.empty((0, len(self._names), len(self._levels))),
        )

    def save(self) -> Arrays:
        """The state as plain arrays, for `numpy.savez`."""
        about = {"names": self._names, "levels": self._levels, "layout": self._layout}
        return {name: np.array(value) for name, value in about.items()} | self._grid.save()

    def restore(self, state: Mapping[str, Any]) -> None:
        """Resume from what `save` gave. Experts are matched by name."""
        saved = dict(state)
        same_layout = str(saved.get("layout")) == self._layout
        if not (same_layout and np.array_equal(saved["levels"], self._levels)):
            raise BadInput(
                f"state is of {saved.get('layout')}, not {self._layout}, or has other levels. "
                "Create the aggregator as the saved one was created."
            )
        self._grid.restore(saved, places_of(self._names, saved["names"].tolist()))
