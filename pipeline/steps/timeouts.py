"""How long an expert may take.

Users' own experts and Chronos-2 work in a child process, which is killed when the time is up. The
other built-in experts always come to an end, so a slow one is left to finish in its thread.
"""

import math
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from typing import TypeVar

from ...experts.own.child_process import TimedOut
from ...experts.own.isolated import Isolated
from ...experts.pool import PoolMember

T = TypeVar("T")


def in_time(member: PoolMember, due_by: float | None, work: Callable[[], T]) -> T:
    """Do an expert's work within its timeout, and within half the time left until `due_by`.

    Half, so that whoever comes next has time too. Baselines are quick, and must always answer.
    """
    timeout, share = member.settings.timeout, (due_by - time.time()) / 2 if due_by else math.inf
    if isinstance(member.expert, Isolated):
        with member.expert.finishing_within(share):
            return work()
    if member.is_baseline:
        return work()
    limit = min(timeout, share)
    future: Future[T] = Future()

    def attempt() -> None:
        try:
            future.set_result(work())
        except BaseException as error:
            future.set_exception(error)

    if limit > 0:
        thread = threading.Thread(target=attempt, name=f"expert {member.name}", daemon=True)
        thread.start()
        thread.join(limit)
    if future.done():
        if isinstance(error := future.exception(), SystemExit):
            raise RuntimeError(f"It called sys.exit({error.code!r}).")
        return future.result()
    raise TimedOut.after(timeout, by_deadline=limit < timeout)
