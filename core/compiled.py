"""How loops are compiled. Fused multiply-add is allowed; assuming that there is no NaN is not."""

from collections.abc import Callable
from contextlib import suppress
from contextvars import ContextVar
from typing import Any

import numba
from numba.core import config

from .caches import private_folder

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]
_njit: Any = numba.njit
_config: Any = config
_FLAGS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract", "nsz"}}


def cached(**options: Any) -> Decorator:
    """numba's `njit`, with the machine code kept on disk if there is anywhere to keep it."""

    def decorate(function: Callable[..., Any]) -> Callable[..., Any]:
        # numba raises unless it can write in NUMBA_CACHE_DIR, beside the source or at home.
        with suppress(RuntimeError):
            return _njit(cache=True, **options)(function)
        with suppress(RuntimeError, OSError):
            _config.CACHE_DIR = str(private_folder("numba"))
            return _njit(cache=True, **options)(function)
        return _njit(**options)(function)

    return decorate


compiled: Decorator = cached(nogil=True, no_cfunc_wrapper=True, **_FLAGS)
"""For a loop that Python calls. Its cache notices changes to its own file only."""

inner: Decorator = _njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, **_FLAGS)
"""For a part that only compiled code may call. Doing without wrappers halves the compile time."""

threads: ContextVar[int] = ContextVar("threads", default=_config.NUMBA_NUM_THREADS)
"""How many compiled loops may run side by side."""
