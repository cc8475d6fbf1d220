"""How long an expert may take. A hung one is left behind in its thread, and the run goes on."""

import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from typing import TypeVar

from ..core.errors import GridchorusError
from ..core.times import format_duration
from ..experts.pool import Seat

T = TypeVar("T")


class TimedOut(GridchorusError):
    def __init__(self, message: str, by_deadline: bool) -> None:
        super().__init__(message)
        self.by_deadline = by_deadline


def in_time(seat: Seat, due_by: float | None, work: Callable[[], T]) -> T:
    """Do a seat's work within its timeout, and within half the time left until `due_by`.

    Half, so that whoever comes next has time too. Baselines are quick, and must always answer.
    """
    if not seat.mixed:
        return work()
    timeout = seat.settings.timeout
    limit = min(timeout, (due_by - time.time()) / 2) if due_by else timeout
    future: Future[T] = Future()

    def attempt() -> None:
        try:
            future.set_result(work())
        except BaseException as error:
            future.set_exception(error)

    if limit > 0:
        thread = threading.Thread(target=attempt, name=f"expert {seat.name}", daemon=True)
        thread.start()
        thread.join(limit)
    if future.done():
        if isinstance(error := future.exception(), SystemExit):
            raise RuntimeError(f"It called sys.exit({error.code!r}).")
        return future.result()
    if limit < timeout:
        raise TimedOut("It timed out, as the deadline drew near.", by_deadline=True)
    raise TimedOut(f"It timed out after {format_duration(timeout)}.", by_deadline=False)
