"""What every expert is."""

from abc import ABC, abstractmethod
from dataclasses import fields
from typing import Any, ClassVar, Self

import numpy as np

from ..core.arrays import Arrays, Floats, Ints, Times
from ..core.errors import NotEnoughHistory
from ..core.history import History


class Fitted(ABC):
    """The result of one fit. A dataclass of arrays, numbers and text saves itself."""

    @abstractmethod
    def predict(self, history: History, gates: Times, leads: Ints) -> Floats:
        """Quantiles for pairs of gate and lead: (n,), (n,) -> (n, level). NaN is no answer."""

    def save(self) -> Arrays:
        described: Any = self
        return {field.name: np.asarray(getattr(self, field.name)) for field in fields(described)}

    @classmethod
    def load(cls, arrays: Arrays) -> Self:
        return cls(**{name: a.item() if a.ndim == 0 else a for name, a in arrays.items()})


class Expert(ABC):
    """A way to fit. It keeps nothing between calls."""

    fitted: ClassVar[type[Fitted]]

    @abstractmethod
    def fit(self, history: History, at: int, seed: int) -> Fitted:
        """Learn from `history.training_slots(at)`, as known at `at`."""


def require(found: int, needed: int, what: str = "training intervals") -> None:
    """Put an expert to sleep until there is more history."""
    if found < needed:
        raise NotEnoughHistory(f"It has {found} {what} and needs {needed}.")
