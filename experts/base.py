"""The two classes behind every expert: `Expert` fits a model, and `Fitted` forecasts with it."""

from abc import ABC, abstractmethod
from dataclasses import fields
from typing import Any, ClassVar, Self

import numpy as np

from ..core.arrays import Arrays, Floats, Ints, Times
from ..core.checks import checked_confidence
from ..core.errors import BadInput, NotEnoughHistory
from ..core.history import History


class Fitted(ABC):
    """A fitted model: what an expert's `fit(history, at)` returns.

    Derive from it and write `predict`. If the class is a dataclass of arrays, numbers and text, it
    can be saved as it is. Name it as the expert's class attribute `fitted`, and its fits are kept
    between runs.

    Args:
        **fields: The model's parameters, which are the fields of your dataclass.

    >>> from dataclasses import dataclass
    >>> @dataclass
    ... class Constant(Fitted):
    ...     mean: float
    ...
    ...     def predict(self, history, gates, leads):
    ...         return np.full(len(gates), self.mean)
    >>> Constant.load(Constant(950.0).save())
    Constant(mean=950.0)
    """

    silence: ClassVar[str] = "It gave no finite answer."
    """The reason that `events` gives when `predict` returns NaN."""

    @abstractmethod
    def predict(self, history: History, gates: Times, leads: Ints) -> Floats:
        """Forecast n intervals, each named by a gate and a lead.

        Args:
            history: The observations. Read each row's data at that row's own gate.
            gates: (n,), when each forecast is due, in seconds since 1970 UTC.
            leads: (n,), 1 for the first interval that starts at or after the gate.

        Returns:
            Points (n,), or quantiles (n, level) at `history.frame.levels`. They are in the
            target's unit, or logarithms with `transform = "log"`. NaN means no answer.
        """

    def confidence(self, history: History, gates: Times, leads: Ints) -> Floats:
        """Say how far each forecast should count in the mix. By default, fully.

        Args:
            history: As for `predict`.
            gates: As for `predict`.
            leads: As for `predict`.

        Returns:
            (n,), from 0 (asleep) to 1. The confidence of the expert's domain multiplies it.
        """
        return np.ones(len(gates))

    def save(self) -> Arrays:
        """Turn the fit into plain arrays, so that it can be stored without pickle.

        Returns:
            One array for each field of the dataclass, by name.
        """
        described: Any = self
        return {field.name: np.asarray(getattr(self, field.name)) for field in fields(described)}

    @classmethod
    def load(cls, arrays: Arrays) -> Self:
        """Make the fit again from its saved form.

        Args:
            arrays: What `save` returned.

        Returns:
            The fit. A field that held a single number or a text holds one again.
        """
        return cls(**{name: a.item() if a.ndim == 0 else a for name, a in arrays.items()})


class Expert(ABC):
    """A forecasting method. `fit` returns all that it learns; the expert itself keeps nothing."""

    fitted: type[Fitted] | None = None
    """The class that loads its saved fits. With None, every run fits again."""
    gives_points = False
    """Whether `predict` may give points, which a learner must then turn into quantiles."""
    together = True
    """Whether it may be asked about many gates in one call."""
    revision = ""
    """A hash of the user's code, if any. When it changes, saved fits are made again."""

    @abstractmethod
    def fit(self, history: History, at: int) -> Fitted:
        """Fit on `history.training_slots(at)`, as known at `at` (seconds since 1970 UTC)."""


def checked_forecast(
    fitted: Any, history: History, gates: Times, leads: Ints
) -> tuple[Floats, Floats]:
    """Ask a fit about n pairs of gate and lead, and check the shapes of what it returns.

    The history is closed at the last gate. Returns quantiles (n, level), in which a point is
    repeated at every level, and confidences (n,).
    """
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
    """Raise NotEnoughHistory if `found` is less than `needed`. The expert then waits for data."""
    if found < needed:
        raise NotEnoughHistory(f"It has {found} {what} and needs {needed}.")
