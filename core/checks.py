"""Checks on arrays that callers hand to the public functions. Each error names its argument."""

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Floats
from .errors import BadInput


def numbers(name: str, values: ArrayLike, shape: tuple[int | str, ...]) -> Floats:
    """Return `values` as floats of this shape, or raise `BadInput` about the argument `name`.

    A word in `shape` stands for any length. Masked values become NaN.
    """
    try:
        if np.ma.isMaskedArray(values):
            values = np.ma.filled(np.ma.asarray(values, float), np.nan)
        array = np.asarray(values)
        array = array if array.dtype.kind == "f" else array.astype(np.float64)
    except (TypeError, ValueError) as error:
        raise BadInput(f"{name} must be an array of numbers: {error}") from None
    sizes = zip(shape, array.shape, strict=False)
    if array.ndim != len(shape) or any(isinstance(a, int) and a != b for a, b in sizes):
        wanted = ", ".join(map(str, shape)) + "," * (len(shape) == 1)
        raise BadInput(f"{name} has shape {array.shape}. It should be ({wanted}).")
    return array


def checked_levels(levels: ArrayLike) -> Floats:
    """Return (levels,) probabilities, which must increase and lie strictly between 0 and 1."""
    values = numbers("levels", levels, ("levels",)).astype(np.float64)
    if not len(values) or not ((values > 0) & (values < 1)).all():
        raise BadInput(f"levels must lie strictly between 0 and 1; found {values}.")
    if (np.diff(values) <= 0).any():
        raise BadInput(f"levels must increase; found {values}. Sort them, and the quantiles too.")
    return values


def checked_confidence(confidence: ArrayLike | None, shape: tuple[int, ...]) -> Floats:
    """Return confidences of this shape, which must lie in [0, 1]. None gives all ones."""
    if confidence is None:
        return np.broadcast_to(1.0, shape)
    values = numbers("confidence", confidence, shape)
    if (wrong := ~((values >= 0) & (values <= 1))).any():
        raise BadInput(f"confidence must lie in [0, 1]; found {values[wrong][0]}.")
    return values


def checked_forecasts(
    outcomes: ArrayLike, quantiles: ArrayLike, size: int | str
) -> tuple[Floats, Floats]:
    """Return outcomes (steps,) and the experts' quantiles (steps, experts, size) as floats."""
    answers = numbers("quantiles", quantiles, ("steps", "experts", "levels"))
    if 0 in answers.shape[1:]:
        raise BadInput(f"quantiles has shape {answers.shape}. Give at least one expert and level.")
    if isinstance(size, int) and answers.shape[2] != size:
        raise BadInput(
            f"quantiles has shape {answers.shape}, but there are {size} levels. "
            f"It should be (steps, experts, {size})."
        )
    observed = numbers("outcomes", outcomes, ("steps",))
    if len(observed) != len(answers):
        raise BadInput(
            f"outcomes has {len(observed)} steps and quantiles has {len(answers)}. "
            "Give NaN for an outcome that is missing."
        )
    return observed, answers
