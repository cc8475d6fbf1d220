"""`Aggregator`: the methods of `combine`, one step at a time."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..core.arrays import Arrays, Floats
from ..core.checks import checked_confidence, checked_levels, numbers
from ..core.errors import BadInput
from .arguments import checked_options
from .methods.candidates import CandidateSet, state_layout
from .methods.rule import ExpertMatch, Rounds
from .plan import Plan


@dataclass(frozen=True)
class Forecast:
    """One forecast as it was issued. Keep it, and hand it back with its outcome."""

    quantiles: Floats
    """(levels,); NaN if every expert was asleep."""
    weights: Floats
    """(experts, levels): the weights behind it, with the confidences taken into account."""
    record: Arrays = field(repr=False)
    """Plain arrays that `update` needs. They can be saved, and passed in place of the forecast."""


class Aggregator:
    """Combine experts one step at a time. It gives the same numbers as `combine`.

    Call `predict` for each forecast, and `update` when its outcome is known.

    Args:
        experts: how many experts there are, or their names. With names, a saved state can be
            restored after some experts have joined or left.
        levels: (levels,), increasing probabilities strictly between 0 and 1.
        method: as for `combine`.
        ensemble: if true, `predict` takes ensemble members in place of quantiles.
        **options: as for `combine`.

    Raises:
        BadInput: an argument has the wrong shape or value. The message names it.

    Example:
        >>> learner = Aggregator(["low", "high"], levels=[0.5])
        >>> forecast = learner.predict([[10.0], [20.0]])
        >>> forecast.quantiles
        array([15.])
        >>> learner.update(forecast, outcome=11.0)
        >>> learner.predict([[10.0], [20.0]]).weights.round(2).ravel()
        array([0.62, 0.38])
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
        self._mix = CandidateSet(checked, self._names, self._levels, ensemble)

    def predict(self, quantiles: ArrayLike, confidence: ArrayLike | None = None) -> Forecast:
        """Combine the experts' forecasts for one step.

        Args:
            quantiles: (experts, levels), or (experts, members) for ensembles.
            confidence: (experts,) in [0, 1], by default 1.

        Returns:
            A `Forecast` with `quantiles` (levels,) and `weights` (experts, levels).
        """
        count = len(self._names)
        answers = numbers("quantiles", quantiles, (count, self._size))[None].astype(float, "C")
        awake = checked_confidence(confidence, (count,))[None].astype(float, "C")
        outputs, weights = self._mix.empty_outputs(1), np.empty((1, count, len(self._levels)))
        rounds = Rounds(answers, awake, np.zeros(1), **outputs)
        (chosen,) = self._mix.run(Plan(np.array([0]), learns=np.array([False])), rounds, weights)
        record = {"names": np.array(self._names), "quantiles": answers, "confidence": awake}
        return Forecast(rounds.forecasts[chosen, 0].copy(), weights[0], record | outputs)

    def update(self, forecast: Forecast | Mapping[str, Any], outcome: float) -> None:
        """Learn from an earlier forecast. Do so once for each, at any later time and in any order.

        Args:
            forecast: what `predict` returned, or its `record`.
            outcome: the observed value. A NaN is not learned from.
        """
        record = forecast.record if isinstance(forecast, Forecast) else forecast
        match = ExpertMatch(self._names, record["names"])
        rounds = Rounds(
            match.reorder(record["quantiles"], axis=1),
            match.reorder(record["confidence"], axis=1),
            numbers("outcome", outcome, ())[None].astype(float),
            np.array(record["forecasts"]),
            match.reorder(record["shares"], axis=2),
        )
        no_weights = np.empty((0, len(self._names), len(self._levels)))
        self._mix.run(Plan(np.array([0]), learns=np.array([True])), rounds, no_weights)

    def save(self) -> Arrays:
        """Return all that has been learned as a dict of plain arrays, fit for `numpy.savez`."""
        about = {"names": self._names, "levels": self._levels, "layout": self._layout}
        return {name: np.array(value) for name, value in about.items()} | self._mix.save()

    def restore(self, state: Mapping[str, Any]) -> None:
        """Resume from a saved state. Experts are matched by name, so some may have joined or left.

        Args:
            state: what `save` returned, or that as read by `numpy.load`.

        Raises:
            BadInput: the state is of another method, other levels or other candidates.
        """
        saved = dict(state)
        same_layout = str(saved.get("layout")) == self._layout
        if not (same_layout and np.array_equal(saved["levels"], self._levels)):
            raise BadInput(
                f"state is of {saved.get('layout')}, not {self._layout}, or has other levels. "
                "Create the aggregator as the saved one was created."
            )
        self._mix.restore(saved, ExpertMatch(self._names, saved["names"]))
