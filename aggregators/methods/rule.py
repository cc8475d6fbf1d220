"""What every method of aggregation is."""

from abc import ABC, abstractmethod
from typing import ClassVar, NamedTuple

import numpy as np

from ...core.arrays import Arrays, Floats, Ints


class Rounds(NamedTuple):
    """The rows that a plan refers to. Issuing a row writes its `forecasts` and `shares`."""

    quantiles: Floats
    """(row, expert, level)"""
    confidence: Floats
    """(row, expert)"""
    outcomes: Floats
    """(row,)"""
    forecasts: Floats
    """(row, level), as issued."""
    shares: Floats
    """(row, expert): the weights as issued, for the methods that mix distributions."""


class Rule(ABC):
    """One method with one choice of options, and what it has learned."""

    state: Arrays
    common: ClassVar[tuple[str, ...]] = ()
    """The arrays of `state` that are not indexed first by expert."""

    @abstractmethod
    def play(self, plan: Ints, rounds: Rounds, weights: Floats) -> None:
        """Make the moves. `weights[i]` gets the (expert, level) weights of the i-th forecast.

        If `weights` has a row to spare, it gets the weights that stand after the last move.
        """

    def restore(self, state: Arrays, places: Ints) -> None:
        """Take a saved state. `places[k]` is where expert k stood in it, or -1 for a newcomer."""
        self.state = {
            name: state[name].copy() if name in self.common else regrouped(state[name], places)
            for name in self.state
        }


def regrouped(array: np.ndarray, places: Ints, axis: int = 0) -> np.ndarray:
    """Reorder an axis of experts, with zeros for newcomers."""
    blank = np.zeros_like(array, shape=(*array.shape[:axis], 1, *array.shape[axis + 1 :]))
    return np.ascontiguousarray(np.concatenate([array, blank], axis).take(places, axis))


def places_of(names: list[str], before: list[str]) -> Ints:
    """Where each name stood before, or -1."""
    return np.array([before.index(name) if name in before else -1 for name in names], np.int64)
