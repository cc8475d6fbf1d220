"""Names for the arrays that pass between folders."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]

Times = Ints
"""Moments, in seconds since 1970-01-01 UTC."""

Arrays = dict[str, NDArray[Any]]
"""Named plain arrays: the form in which fits and states are saved, with no pickle."""


def nest(prefix: str, arrays: Arrays) -> Arrays:
    """Put the names of `arrays` under `prefix`, so that several parts can share one file."""
    return {f"{prefix}/{name}": array for name, array in arrays.items()}


def unnest(prefix: str, arrays: Arrays) -> Arrays:
    """Return the arrays that `nest` put under `prefix`, with their own names again."""
    head = f"{prefix}/"
    return {name[len(head) :]: array for name, array in arrays.items() if name.startswith(head)}
