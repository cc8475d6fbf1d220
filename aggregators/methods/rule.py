"""The interface that every method of aggregation implements."""

from abc import ABC, abstractmethod
from typing import ClassVar, NamedTuple

import numpy as np

from ...core.arrays import Arrays, Floats
from ..plan import Plan


class Rounds(NamedTuple):
    """The rows that a plan refers to: three inputs, and two outputs that issuing a row fills in.

    The outputs must be kept until the row is learned from, since a rule learns from what it issued.
    """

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


class ExpertMatch:
    """Matches today's experts, by name, with those of a saved state.

    Attributes:
        is_new: (expert,), true for a *newcomer*, which the saved state does not have.
        places: (expert that stays,), where each of the others stands in the saved state.
    """

    def __init__(self, names: list[str], saved_names: np.ndarray) -> None:
        saved = saved_names.tolist()
        self.is_new = np.array([name not in saved for name in names], bool)
        self.places = np.array([saved.index(name) for name in names if name in saved], np.int64)
        self.is_unchanged = names == saved

    def reorder(self, saved: np.ndarray, axis: int = 0) -> np.ndarray:
        """Copy a saved array with its `axis` of experts in today's order. Newcomers get zeros."""
        shape = (*saved.shape[:axis], len(self.is_new), *saved.shape[axis + 1 :])
        today = np.zeros(shape, saved.dtype)
        today.swapaxes(0, axis)[~self.is_new] = saved.swapaxes(0, axis)[self.places]
        return today


class Rule(ABC):
    """An aggregation rule: one method with one choice of options, and what it has learned."""

    state: Arrays
    not_by_expert: ClassVar[tuple[str, ...]] = ()
    """The arrays of `state` that are not indexed first by expert."""

    @abstractmethod
    def run(self, plan: Plan, rounds: Rounds, weights: Floats) -> None:
        """Issue forecasts and learn from outcomes, in the order of the plan's events.

        `weights[i]` gets the (expert, level) weights of the i-th forecast issued. If `weights` has
        one row to spare, that gets the weights after the last event.
        """

    def restore(self, state: Arrays, match: ExpertMatch) -> None:
        """Resume from a saved state, with the experts in today's order and zeros for newcomers."""
        self.state = {
            name: state[name].copy() if name in self.not_by_expert else match.reorder(state[name])
            for name in self.state
        }
