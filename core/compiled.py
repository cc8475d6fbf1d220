"""How loops are compiled. Fused multiply-add is allowed; assuming that there is no NaN is not."""

from collections.abc import Callable
from contextvars import ContextVar
from typing import Any

import numba
from numba.core import config

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]
_njit: Any = numba.njit
_config: Any = config
_FLAGS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract", "nsz"}}

compiled: Decorator = _njit(cache=True, nogil=True, no_cfunc_wrapper=True, **_FLAGS)
"""For a loop that Python calls. Its cache notices changes to its own file only."""

inner: Decorator = _njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, **_FLAGS)
"""For a part that only compiled code may call. Doing without wrappers halves the compile time."""

bare: Decorator = _njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, _nrt=False, **_FLAGS)
"""For such a part that allocates nothing. It is spared counting references to its arrays."""

threads: ContextVar[int] = ContextVar("threads", default=_config.NUMBA_NUM_THREADS)
"""How many compiled loops may run side by side."""
