"""The chain of learners that turns the experts' answers into the published forecast."""

from dataclasses import dataclass

import numpy as np

from ..configs.aggregator import AggregatorSettings
from ..core.arrays import Arrays, Floats, Mask, nest, unnest
from ..core.history import Frame, History
from ..core.schedule import Rows
from .ledger import Ledger
from .mix import Mix, Mixed


@dataclass(frozen=True)
class Issued:
    mixed: Mixed
    outcomes: Floats
    """The outcomes that were learned from."""


class Chain:
    def __init__(self, settings: AggregatorSettings, frame: Frame, names: list[str]) -> None:
        self.ledger = Ledger(settings.learn_after, settings.learn_within)
        if settings.bounds:
            bounds = tuple(frame.transform.forward(np.array(settings.bounds)).tolist())
            settings = settings.model_copy(update={"bounds": bounds})
        self.mix = Mix(settings, names, frame.levels, frame.schedule.lanes)

    def run(
        self, history: History, rows: Rows, quantiles: Floats, confidence: Floats, detailed: Mask
    ) -> Issued:
        """Issue the rows of one span, learning from each outcome as it becomes known."""
        turn = self.ledger.turn(history, rows)
        mixed = self.mix.play(turn, quantiles, confidence, detailed)
        return Issued(mixed, turn.outcomes[np.isfinite(turn.outcomes)])

    def save(self) -> Arrays:
        return nest("ledger", self.ledger.held) | nest("mix", self.mix.save())

    def restore(self, saved: Arrays) -> None:
        self.ledger.held = unnest("ledger", saved)
        self.mix.restore(unnest("mix", saved))
