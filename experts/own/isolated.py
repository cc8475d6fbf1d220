"""An expert that works in a child process, so that it can be stopped and cannot crash a run.

The expert and its fits stay in the child, and need not be picklable. If the child is killed, the
next call starts another and makes them again. Experts from one module share a child.
"""

import math
import os
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from ...core.arrays import Arrays, Floats, Ints, Times
from ...core.history import History
from ..base import Expert, Fitted
from .child_process import ChildProcess, Crashed, Reference, TimeLimit

START_TIMEOUT = 300
"""Seconds for starting Python and importing the expert. Its own timeout does not count them."""
MOST_CRASHES = 3
"""After so many in a row a fit is not asked again, as each costs a new process."""


class _Worker(ChildProcess):
    """A child process, with a copy of the observations that were last asked about."""

    def __init__(self) -> None:
        super().__init__()
        self.started = time.time()
        self._variables: Any = None
        self._copy: Reference | None = None

    def copy_of(self, history: History, limit: TimeLimit) -> Reference:
        """The child's copy of the data. The parent reads the store, so its errors stay its own."""
        if self._copy is None or history._variables is not self._variables:
            self._copy = self.keep(limit, History, history.frame, dict(history._variables))
            self._variables = history._variables
        return self._copy


class _Workers(threading.local):
    """Each thread has its own, as a Dask worker may run several tasks at once."""

    def __init__(self) -> None:
        self.by_code: dict[tuple[int, str], _Worker] = {}

    def running(self, code: str) -> _Worker:
        """The child process for the module `code`, started if none is alive."""
        key = (os.getpid(), code)  # a fork must not talk to its parent's children
        if key not in self.by_code or not self.by_code[key].alive:
            self.by_code[key] = _Worker()
        return self.by_code[key]


_workers = _Workers()


class Isolated(Expert):
    """Stands for an expert in a child process. Each call may take `timeout` seconds."""

    def __init__(self, like: Expert, make: Callable[[], Expert], code: str, timeout: int) -> None:
        """`make` builds, in the child, an expert `like` this one. `code` names its module."""
        self.gives_points, self.together = like.gives_points, like.together
        self.revision = like.revision
        loader: Any = SimpleNamespace(load=self._load)
        self.fitted = loader if like.fitted else None
        self.limit = TimeLimit(timeout, math.inf)
        self._make, self._code = make, code
        self._expert: Reference | None = None

    @contextmanager
    def finishing_within(self, seconds: float) -> Iterator[None]:
        """Within this block, all calls together may take `seconds`, beside the timeout of each."""
        before, self.limit = self.limit, self.limit._replace(deadline=time.monotonic() + seconds)
        try:
            yield
        finally:
            self.limit = before

    def fit(self, history: History, at: int) -> Fitted:
        """Fit in the child, and return a stand-in for the fit."""
        return IsolatedFit(self, partial(_fit, at, _without_data(history)), history)

    def _load(self, arrays: Arrays) -> Fitted:
        return IsolatedFit(self, partial(_load, arrays), None)

    def in_child(self, history: History | None) -> tuple[Reference, Reference | None]:
        """References to the expert and the data in a running child, sent there if need be."""
        worker = _workers.running(self._code)
        limit = self.limit._replace(timeout=START_TIMEOUT)
        if self._expert is None or self._expert.child is not worker:
            if worker.call(limit, _code_changed_since, worker.started):  # as in a notebook
                worker.kill()
                worker = _workers.running(self._code)
            environment = (Path.cwd(), dict(os.environ), sys.path)
            self._expert = worker.keep(limit, _make_expert, self._make, *environment)
        return self._expert, history and worker.copy_of(history, limit)


class IsolatedFit(Fitted):
    """Stands for a fit in the child. If the child has died, the fit is made again in a new one."""

    def __init__(self, owner: Isolated, make: Callable[..., Any], history: History | None) -> None:
        self._owner, self._make = owner, make
        self._crashes, self._last_crash = 0, ""
        expert, data = owner.in_child(history)
        self._fit = expert.child.keep(owner.limit, make, expert, data)
        silence = expert.child.call(owner.limit, getattr, self._fit, "silence", Fitted.silence)
        self.silence = silence  # pyright: ignore[reportAttributeAccessIssue]

    def predict(self, history: History, gates: Times, leads: Ints) -> Floats:
        """Call the fit's `predict`. After three crashes in a row, raise without calling it."""
        if self._crashes >= MOST_CRASHES:
            raise Crashed(self._last_crash)
        return self._ask("predict", history, gates, leads)

    def confidence(self, history: History, gates: Times, leads: Ints) -> Floats:
        """Call the fit's `confidence`, if it has one."""
        confidence = self._ask("confidence", history, gates, leads)
        self._crashes = 0  # this is asked last, so the whole answer has come
        return confidence

    def save(self) -> Arrays:
        """Fetch the fit's saved arrays from the child."""
        return self._fit.child.call(self._owner.limit, _save, self._fit)

    def _ask(self, method: str, history: History, gates: Times, leads: Ints) -> Any:
        expert, data = self._owner.in_child(history)
        child, limit = expert.child, self._owner.limit
        try:
            if self._fit.child is not child:
                # Later data give the same fit, which sees only what was known at its refit time.
                self._fit = child.keep(limit, self._make, expert, data)
            view = _without_data(history)
            return child.call(limit, _answer, self._fit, method, view, data, gates, leads)
        except Crashed as error:
            self._crashes, self._last_crash = self._crashes + 1, str(error)
            raise


def _without_data(history: History) -> History:
    """What is small enough to send with each call: frame, window, domain, seed and closing time."""
    return replace(history, _variables={}, _shared={})


# The rest runs in the child.


def _with_data(view: History, data: History) -> History:
    return replace(view, _variables=data._variables, _shared=data._shared)


def _code_changed_since(moment: float) -> bool:
    for module in list(sys.modules.values()):
        with suppress(AttributeError, KeyError, OSError, TypeError):
            if moment < Path(vars(module)["__file__"]).stat().st_mtime < time.time():
                return True
    return False


def _make_expert(
    make: Callable[[], Expert], folder: Path, environment: dict[str, str], path: list[str]
) -> Expert:
    os.chdir(folder)
    os.environ.update(environment)
    sys.path[:] = path
    expert = make()
    threadpool_limits(1)  # as in the parent: sums must not depend on how many cores there are
    return expert


def _fit(at: int, view: History, expert: Expert, data: History) -> Fitted:
    return expert.fit(_with_data(view, data), at)


def _load(arrays: Arrays, expert: Any, data: History | None) -> Fitted:
    return expert.fitted.load(arrays)


def _save(fit: Fitted) -> Arrays:
    return {name: np.asarray(values) for name, values in fit.save().items()}


def _answer(fit: Any, method: str, view: History, data: History, gates: Times, leads: Ints) -> Any:
    if method == "confidence" and not hasattr(fit, method):
        return None
    with np.errstate(all="ignore"):
        answer = getattr(fit, method)(_with_data(view, data), gates, leads)
    return None if answer is None else np.asarray(answer, dtype=np.float64)
