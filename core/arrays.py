"""Names for the arrays that pass between folders, and named arrays as bytes."""

import io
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


def pack(arrays: Arrays, compressed: bool = False) -> memoryview:
    """Named arrays as the bytes of an `.npz` file."""
    buffer = io.BytesIO()
    (np.savez_compressed if compressed else np.savez)(buffer, allow_pickle=False, **arrays)
    return buffer.getbuffer()


def unpack(data: bytes, prefixes: tuple[str, ...] = ("",)) -> Arrays:
    """Read those arrays of `pack` whose names begin so. Damage raises ValueError."""
    try:
        with np.load(io.BytesIO(data), allow_pickle=False) as archive:
            return {name: archive[name] for name in archive if name.startswith(prefixes)}
    except Exception as error:
        raise ValueError(str(error)) from error
