"""Issue past gates again in a scratch store, to get back what a damaged file held."""

from contextlib import suppress

from ...core.errors import Damaged
from ...storage.fits import FITS
from ...storage.layout import OBSERVATIONS
from ...storage.state import State
from ...storage.store import CHECKPOINT, LEARNERS
from ..job import Job
from ..requests import Replay
from .run import run_steps
from .steps import Steps


def start_of_replay(job: Job, state: State, gate: int) -> tuple[str | None, int]:
    """The saved learners that a replay of `gate` can start from, if any, and its first gate."""
    for path in (LEARNERS, CHECKPOINT):
        with suppress(Damaged):
            if (last_seen := job.store.learners(path)[1]) < gate:
                return path, last_seen + 1
    return None, state.first_gate or gate


def scratch_copy(job: Job, state: State, gate: int, folder: str) -> Job:
    """A store in `folder` that stands at some time before `gate`. The caller holds the lock."""
    copy = Job(job.series, folder)
    job.store.folder.copy_to(copy.store.folder, [OBSERVATIONS, FITS])
    commit = copy.commit()
    commit.state.first_gate = state.first_gate
    if path := start_of_replay(job, state, gate)[0]:
        learners, commit.state.last_gate = job.store.learners(path)
        commit.keep_learners(learners, commit.state.last_gate)
    commit.finish()
    return copy


def replay(copy: Job, start: int, end: int) -> None:
    """Issue a scratch store's gates in [start, end), and score none of them."""
    run_steps(copy, Replay(start, end), Steps(evaluate=lambda _: None))
