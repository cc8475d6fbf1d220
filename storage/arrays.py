"""Named arrays as bytes, without pickle."""

import io

import numpy as np

from ..core.arrays import Arrays


def pack(arrays: Arrays) -> memoryview:
    """Named arrays as the bytes of an uncompressed `.npz` file."""
    buffer = io.BytesIO()
    np.savez(buffer, allow_pickle=False, **arrays)
    return buffer.getbuffer()


def unpack(data: bytes) -> Arrays:
    """Read what `pack` wrote. Damage, which the checksums show, raises ValueError."""
    try:
        with np.load(io.BytesIO(data), allow_pickle=False) as archive:
            return dict(archive)
    except Exception as error:
        raise ValueError(str(error)) from error
