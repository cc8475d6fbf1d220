"""Settings of a command's own process, and of those that it starts."""

import ctypes
import os
from contextlib import suppress

_M_ARENA_MAX = -8  # from glibc's malloc.h


def economise() -> None:
    """Use one thread for matrices, and one heap. Call it before NumPy is imported."""
    # The matrices are small: more threads would only spin.
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS"):
        os.environ.setdefault(name, "1")
    # Experts work in threads. glibc would give each a heap, and not reuse what another has freed.
    if "MALLOC_ARENA_MAX" not in os.environ:
        os.environ["MALLOC_ARENA_MAX"] = "1"
        with suppress(AttributeError, OSError, TypeError):  # another C library
            ctypes.CDLL(None).mallopt(_M_ARENA_MAX, 1)
