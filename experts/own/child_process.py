"""A Python process that calls functions for its parent, and is killed if one takes too long.

It is a plain subprocess. A fork is unsafe beside threads and on macOS, and `multiprocessing`
refuses to start children from Dask's workers.
"""

import os
import pickle
import signal
import subprocess
import sys
import time
import weakref
from collections.abc import Callable
from contextlib import suppress
from itertools import count
from multiprocessing.connection import Connection, Pipe
from typing import Any, NamedTuple, Self

import psutil

from ...core.errors import GridchorusError, NotEnoughHistory, StoreError, Unavailable, describe
from ...core.time.moments import format_duration

_CHILD = f"import sys; sys.path[:] = sys.argv[2:]; import {__name__} as m; m.serve(sys.argv[1])"
# The watchdog's input closes when the parent dies, however that happens. It then kills its process
# group. A thread of the child could not do so while an expert held the interpreter's lock.
_WATCHDOG = "import os, signal; os.read(0, 1); os.killpg(0, signal.SIGKILL)"


class TimedOut(GridchorusError):
    """A call took too long. `by_deadline`: the series' deadline ended it, not its own timeout."""

    def __init__(self, message: str, by_deadline: bool) -> None:
        super().__init__(message)
        self.by_deadline = by_deadline

    @classmethod
    def after(cls, timeout: int, by_deadline: bool) -> Self:
        """Make the error with its message. `timeout` is in seconds."""
        if by_deadline:
            return cls("It timed out, as the deadline drew near.", by_deadline)
        return cls(f"It timed out after {format_duration(timeout)}.", by_deadline)


class Crashed(GridchorusError, ChildProcessError):
    """The child ended in the middle of a call. Like any OSError, it may not happen again."""


class TimeLimit(NamedTuple):
    """How long a call in the child may take. Whichever limit comes first ends it."""

    timeout: int
    """Seconds for one call."""
    deadline: float
    """The `time.monotonic()` by which every call must be over."""


class Reference:
    """Stands for an object in a child process. As an argument of a call, it becomes the object."""

    def __init__(self, child: "ChildProcess", number: int) -> None:
        self.child, self.number = child, number

    def __reduce__(self) -> tuple[Any, ...]:
        return _kept_object, (self.number,)


class ChildProcess:
    """Starts a Python process and calls functions in it. `kill()` ends it and its descendants.

    A call raises TimedOut if it passes its limit, and Crashed if the process dies.
    """

    def __init__(self) -> None:
        self._numbers, self._unreferenced = count(), list[int]()
        self._connection, theirs = Pipe()
        watchdog = subprocess.Popen(
            [sys.executable, "-I", "-S", "-c", _WATCHDOG], stdin=subprocess.PIPE, process_group=0
        )
        with theirs:
            self._process = subprocess.Popen(
                [sys.executable, "-u", "-c", _CHILD, str(theirs.fileno()), *sys.path],
                stdin=subprocess.DEVNULL,
                stdout=2,  # what an expert prints must not get into the output of --json
                pass_fds=[theirs.fileno()],
                process_group=watchdog.pid,
            )
        self.kill = weakref.finalize(self, _kill, os.getpid(), self._process, watchdog)

    @property
    def alive(self) -> bool:
        """Whether the process is running and can take calls."""
        return self.kill.alive and self._process.poll() is None

    def call(self, limit: TimeLimit, function: Callable[..., Any], *arguments: Any) -> Any:
        """Return `function(*arguments)`, as computed in the child."""
        return self._request(limit, None, function, arguments)

    def keep(self, limit: TimeLimit, function: Callable[..., Any], *arguments: Any) -> Reference:
        """Like `call`, but the result stays in the child for as long as the reference lives."""
        reference = Reference(self, next(self._numbers))
        weakref.finalize(reference, self._unreferenced.append, reference.number)
        self._request(limit, reference.number, function, arguments)
        return reference

    def _request(self, limit: TimeLimit, keep_as: int | None, *call: Any) -> Any:
        if time.monotonic() >= limit.deadline:
            raise TimedOut.after(limit.timeout, by_deadline=True)
        pickled = pickle.dumps(call)
        forget = [self._unreferenced.pop() for _ in range(len(self._unreferenced))]
        try:
            self._connection.send((forget, keep_as, pickled))
            self._wait_for_reply(limit)
            error_kind, result = self._connection.recv()
        except (EOFError, OSError):
            with suppress(subprocess.TimeoutExpired):
                self._process.wait(1)  # for its own exit code
            self.kill()
            raise Crashed(_how_it_ended(self._process.returncode)) from None
        except BaseException:  # a timeout, or Ctrl-C
            self.kill()
            raise
        if error_kind:
            raise error_kind(result)
        return result

    def _wait_for_reply(self, limit: TimeLimit) -> None:
        end = min(time.monotonic() + limit.timeout, limit.deadline)
        while not self._connection.poll(min(0.2, max(end - time.monotonic(), 0))):
            if self._process.poll() is not None:  # a fork of it may hold the connection open
                raise EOFError
            if time.monotonic() >= end:
                raise TimedOut.after(limit.timeout, by_deadline=end == limit.deadline)


def _kill(owner: int, process: subprocess.Popen[bytes], watchdog: subprocess.Popen[bytes]) -> None:
    if os.getpid() != owner:  # a fork of the parent is exiting
        return
    descendants = []  # some may have left the process group
    if process.poll() is None:
        with suppress(psutil.Error):
            descendants = psutil.Process(process.pid).children(recursive=True)
    with suppress(OSError):
        os.killpg(watchdog.pid, signal.SIGKILL)
    for descendant in descendants:
        with suppress(psutil.Error):
            descendant.kill()
    process.kill()
    process.wait()
    watchdog.communicate()


def _how_it_ended(code: int) -> str:
    if code >= 0:
        return f"Its process exited with the code {code}."
    hint = " It may have run out of memory." if code == -signal.SIGKILL else ""
    return f"Its process was ended by signal {-code} ({signal.strsignal(-code)}).{hint}"


# The rest runs in the child.

_kept: dict[int, Any] = {}
_KINDS_TOLD_APART = (NotEnoughHistory, Unavailable, StoreError, OSError, MemoryError)
"""The errors on which the pipeline acts differently: it waits, or tries again at the next run."""


def _kept_object(number: int) -> Any:
    return _kept[number]


def serve(descriptor: str) -> None:
    """The child's main loop: answer calls on a file descriptor until the parent closes it."""
    os.set_inheritable(int(descriptor), False)
    connection = Connection(int(descriptor))
    with suppress(EOFError, ConnectionError):
        while True:
            connection.send_bytes(_reply_to(*connection.recv()))


def _reply_to(forget: list[int], keep_as: int | None, call: bytes) -> bytes:
    """Errors go back as text, since the user's own exceptions may not survive pickling."""
    for number in forget:
        _kept.pop(number, None)
    try:
        function, arguments = pickle.loads(call)
        result = function(*arguments)
        if keep_as is not None:
            _kept[keep_as], result = result, None
        return pickle.dumps((None, result))
    except SystemExit as error:
        return pickle.dumps((RuntimeError, f"It called sys.exit({error.code!r})."))
    except Exception as error:
        for kind in _KINDS_TOLD_APART:
            if isinstance(error, kind):
                return pickle.dumps((kind, str(error)))
        return pickle.dumps((GridchorusError, describe(error)))
