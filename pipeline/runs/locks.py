"""The locks that one request holds. A long backfill gives them up between spans."""

import logging
import math
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress

from ...core.errors import Busy, Damaged, GridchorusError
from ...storage.backends.location import is_remote
from ...storage.staging import roll_forward
from ..job import Job
from ..plan import Plan, Span, spans_of
from ..queries.health import GIVING_WAY
from ..requests import Replay

PAUSE_ON_DISK, PAUSE_ON_S3 = 0.15, 1.2
"""In seconds. A waiting writer tries every 0.05 s, and on S3 every 0.6 s."""
WORK_PER_PAUSE = 25
"""The locks are held for this many times the length of a pause, so that pauses cost at most 4%."""

log = logging.getLogger(__name__)


class Locks(ExitStack):
    """The locks of a series, or of totals and their members. Leaving the context frees them.

    `recover` makes a store ready for writing, after another writer has had it.
    """

    def __init__(self, recover: Callable[[Job], None]) -> None:
        super().__init__()
        self._recover, self._held, self._since = recover, list[Job](), time.monotonic()

    def take(self, job: Job) -> None:
        """Lock one more series."""
        self.enter_context(job.store.locked())
        self._held.append(job)

    def give_way(self, jobs: list[Job]) -> bool:
        """Let in any writer that waits, if the locks have been held for long enough.

        Returns whether one has changed the store of any of `jobs`. Call `resume` for each if so.
        """
        on_s3 = is_remote(self._held[0].location)
        pause = PAUSE_ON_S3 if on_s3 else PAUSE_ON_DISK
        if time.monotonic() - self._since < WORK_PER_PAUSE * pause:
            return False
        before = list(map(_standing, jobs))
        with ExitStack() as signs:
            for job in [] if on_s3 else self._held:  # or `status` would say that it has stopped
                with suppress(Busy):  # another backfill is giving way, and shows the same sign
                    signs.enter_context(job.store.folder.below(GIVING_WAY).locked(patience=0.1))
            self.close()
            time.sleep(pause)
            self._take_again()
        self._since = time.monotonic()
        return list(map(_standing, jobs)) != before

    def resume(self, job: Job, plan: Plan) -> list[Span]:
        """What is left of a plan, now that another writer has had the store."""
        assert plan.start and plan.end
        with suppress(Damaged):  # `recover` mends that
            if (roll_forward(job.store).last_gate or 0) >= plan.end - 1:
                log.info("Another run has issued the remaining gates of %s.", job.series.name)
                return []
            if job.store.settings() != job.series.resolved():
                raise GridchorusError(
                    f"Another run has changed the settings of {job.series.name} during this "
                    "backfill. Start the backfill again; it resumes where the store stands."
                )
        self._recover(job)
        rest = Plan(Replay(plan.start, plan.end), job.store.state(), plan.start, plan.end)
        return spans_of(job, rest, None)

    def _take_again(self) -> None:
        """The writer that got in may issue all the remaining gates, so there is no time limit."""
        held, self._held = self._held, []
        for job in held:
            patience, job.store.patience = job.store.patience, math.inf
            self.take(job)
            job.store.patience = patience


def _standing(job: Job) -> object:
    """Changes with every commit, and with the stored settings."""
    with suppress(Damaged):
        return job.store.state(), job.store.description()
    return object()
