"""What every expert is."""

from abc import ABC, abstractmethod
from dataclasses import fields
from typing import Any, ClassVar, Self

import numpy as np

from ..core.arrays import Arrays, Floats, Ints, Times
from ..core.checks import checked_confidence
from ..core.errors import BadInput, NotEnoughHistory
from ..core.history import History


class Fitted(ABC):
    """The result of one fit. A dataclass of arrays, numbers and text saves itself."""

    silence: ClassVar[str] = "It gave no finite answer."

    @abstractmethod
    def predict(self, history: History, gates: Times, leads: Ints) -> Floats:
        """For n pairs of gate and lead, quantiles (n, level) or points (n,). NaN is no answer."""

    def confidence(self, history: History, gates: Times, leads: Ints) -> Floats:
        """How awake it is for each pair, beside what its domain says."""
        return np.ones(len(gates))

    def save(self) -> Arrays:
        described: Any = self
        return {field.name: np.asarray(getattr(self, field.name)) for field in fields(described)}

    @classmethod
    def load(cls, arrays: Arrays) -> Self:
        return cls(**{name: a.item() if a.ndim == 0 else a for name, a in arrays.items()})


class Expert(ABC):
    """A way to fit. It keeps nothing between calls."""

    fitted: type[Fitted] | None = None
    """What loads its saved fits. With None, every run fits again."""
    gives_points = False
    together = True
    """Whether it may be asked about many gates in one call."""
    revision = ""
    """Changes with code that is not ours, so that its fits are made again."""

    @abstractmethod
    def fit(self, history: History, at: int) -> Fitted:
        """Learn from `history.training_slots(at)`, as known at `at`."""


def answer_of(fitted: Any, history: History, gates: Times, leads: Ints) -> tuple[Floats, Floats]:
    """Quantiles (n, level), in which a point is the same at every level, and confidences (n,)."""
    count, size, history = len(gates), len(history.frame.levels), history.until(int(gates.max()))
    with np.errstate(all="ignore"):
        answer = np.asarray(fitted.predict(history, gates.copy(), leads.copy()), dtype=np.float64)
    if answer.shape not in ((count,), (count, size)):
        raise BadInput(
            f"predict gave the shape {answer.shape}. Give ({count},) points, or ({count}, {size}) "
            "quantiles at history.frame.levels."
        )
    own = fitted.confidence(history, gates, leads) if hasattr(fitted, "confidence") else None
    quantiles = np.broadcast_to(answer.reshape(count, -1), (count, size))
    return quantiles, checked_confidence(own, (count,))


def require(found: int, needed: int, what: str = "training intervals") -> None:
    """Put an expert to sleep until there is more history."""
    if found < needed:
        raise NotEnoughHistory(f"It has {found} {what} and needs {needed}.")
