"""Amazon's pretrained Chronos-2, zero-shot, with the inputs as covariates."""

from dataclasses import dataclass
from functools import cache, partial
from importlib import import_module
from importlib.util import find_spec
from typing import Any

import numpy as np

from ...configs.experts import Chronos as ChronosSettings
from ...core.arrays import Floats, Ints, Times
from ...core.errors import BadInput
from ...core.history import History
from ...core.quantiles import at_levels
from ..base import Expert, Fitted, require
from ..features.filling import filled
from .isolated import Isolated

FEWEST = 48


@dataclass(frozen=True)
class FittedChronos(Fitted):
    """The model's name or folder, and how many past steps it sees. Nothing is trained."""

    model: str
    context: int

    def predict(self, history: History, gates: Times, leads: Ints) -> Floats:
        """Quantiles (n, level), interpolated between the levels that the model gives."""
        frame, pipeline = history.frame, _pipeline(self.model)
        answer = np.empty((len(gates), len(frame.levels)))
        # One gate at a time: in a batch, float32 sums would depend on the other gates.
        for gate in np.unique(gates):
            here, at = gates == gate, np.array([gate])
            newest, last = history.newest(at)[0], frame.schedule.rows(at).slots[-1]
            slots = np.arange(max(newest - self.context + 1, history.oldest(at)[0]), last + 1)
            split, past, future = newest + 1 - slots[0], {}, {}
            for name in frame.inputs:
                values = filled(history.values(gate, slots, name)[None], frame.grid.per_day)[0]
                past[name] = values[:split]
                future |= {name: values[split:]} if name in frame.foreseen else {}
            task = {
                "target": history.values(gate, slots[:split]),
                "past_covariates": past,
                "future_covariates": future,
            }
            (given,) = pipeline.predict([task], prediction_length=int(last - newest))
            steps = frame.slots(gates[here], leads[here]) - newest - 1
            quantiles = np.sort(given[0].numpy().T[steps].astype(np.float64), axis=1)
            answer[here] = at_levels(quantiles, np.array(pipeline.quantiles), frame.levels)
        return answer


class _ChronosHere(Expert):
    fitted = FittedChronos

    def __init__(self, settings: ChronosSettings) -> None:
        if find_spec("chronos") is None:
            raise BadInput(
                'kind = "chronos" needs its extra. In the clone: pip install ".[chronos]"'
            )
        self.settings = settings

    def fit(self, history: History, at: int) -> FittedChronos:
        """Check that there is some history. The model is not trained."""
        require(len(history.training_slots(at)), FEWEST)
        return FittedChronos(self.settings.path or self.settings.model, self.settings.context)


class Chronos(Isolated):
    """The expert `chronos`. All series share one child process, which loads each model once."""

    def __init__(self, settings: ChronosSettings) -> None:
        make = partial(_ChronosHere, settings)
        super().__init__(make(), make, __name__, settings.timeout)


@cache
def _pipeline(model: str) -> Any:
    return import_module("chronos").Chronos2Pipeline.from_pretrained(model, device_map="cpu")
