"""Recover a store before a run, or repair all of it for `verify --repair`.

`operations` finds the damage and sets files aside. Here is what needs the steps: the replays.
"""

import logging
from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager, nullcontext, suppress
from tempfile import TemporaryDirectory

from ...core.errors import Damaged, describe
from ...core.time.moments import DAY, NEVER, now
from ...storage.events import Event, append_events
from ...storage.faults import files_present, find_faults
from ...storage.fits import FITS
from ...storage.layout import OBSERVATIONS, RECONCILIATION, table_of_file
from ...storage.staging import clear_staging, roll_forward
from ...storage.state import State
from ...storage.store import CHECKPOINT, JOURNAL, LEARNERS, Store
from ..job import Job
from ..operations.damage import report_faults, take_out, times_of, waiting_for_replay
from ..operations.recovery import faults_in_the_way, open_for_writing
from ..operations.reread import reread_observations
from ..operations.verify import Verification, faults_of_state, verify
from ..requests import Replay
from ..results import Drawn, Processed, SpanInputs
from ..steps.draw_paths import draw_paths
from ..steps.evaluate import evaluate
from ..steps.reconcile import as_recorded
from ..unscored import score_again
from .commits import commit_evaluation
from .run import run_steps
from .steps import Steps

LONGEST_REPLAY = 35 * DAY
"""A run replays as much as lies after a monthly checkpoint. More is left to `verify --repair`."""

Choice = Callable[[Store, State], Iterable[str]]
"""Picks the files to check."""

log = logging.getLogger(__name__)


def recover(job: Job, choose: Choice | None = None) -> None:
    """Under the lock: finish a crashed commit, migrate, and mend the files that `choose` picks.

    By default those are the files that a run needs.
    """
    store = job.store
    rebuilt = open_for_writing(job)
    state = store.state()
    if choose:
        faults = find_faults(store, store.committed(state), choose(store, state))
    else:
        faults = faults_in_the_way(store, state)
    if faults:
        for path, fault in faults.items():
            log.warning("%s/%s %s. It is set aside.", store.folder, path, fault.problem)
        take_out(job, faults)
    if faults or state.faults:
        try:
            reread_observations(job, waited=bool(state.faults))
            _replay_files(job, LONGEST_REPLAY)
        except Exception as error:  # the alert stays open, and the gate must not wait
            log.warning("Damaged files could not be made again: %s", describe(error))
    rebuilt += _mend_learners(job)
    if rebuilt:
        names = " and ".join(f"{store.folder}/{path}" for path in rebuilt)
        log.warning(message := f"{names}: missing or damaged, and now rebuilt.")
        append_events(commit := job.commit(), [Event(now(), "error", "state_rebuilt", message)])
        commit.finish()
    if faults or state.faults or "set aside" in state.conditions:
        report_faults(job, job.commit())
    clear_staging(store)


def repair(job: Job, accept_loss: bool = False) -> Verification:
    """Make again what can be. Live gates go on during a long replay."""
    store, before = job.store, verify(job)
    with store.locked():
        if faults_of_state(store):
            recover(job, lambda store, state: [*store.committed(state), *files_present(store)])
        else:
            recover(job, lambda _, state: state.faults)
    _replay_files(job, locked=store.locked)
    with store.locked():
        commit_evaluation(job, evaluate(job))
        commit = job.commit()
        faults = commit.state.faults
        accepted = [path for path in faults if accept_loss and faults[path].stage == "lost"]
        commit.state.faults = {path: faults[path] for path in faults if path not in accepted}
        report_faults(job, commit, seen_by_operator=True)
    after = verify(job, quick=True)
    repaired = [path for path in before.faults if path not in (*after.faults, *accepted)]
    return Verification(after.series, after.files, after.faults, repaired, accepted)


def _replay_files(
    job: Job, longest: int = NEVER, locked: Callable[[], AbstractContextManager] = nullcontext
) -> None:
    """Make the files again that wait for a replay, unless that would cover over `longest` seconds.

    A caller that does not hold the lock passes `locked`, and live gates go on during the replay.
    """
    with TemporaryDirectory() as scratch:
        with locked():
            state = roll_forward(job.store)
            stop = (state.last_gate or 0) + 1
            extents = {}
            for path in waiting_for_replay(state):
                start, end = times_of(path)
                start, end = max(start, state.first_gate or 0), min(end, stop)
                if end - start_of_replay(job, state, start)[1] <= longest:
                    extents[path] = start, end
            if not extents:
                return
            copy = scratch_copy(job, state, min(start for start, _ in extents.values()), scratch)
        replay(copy, state.first_gate or 0, max(end for _, end in extents.values()))
        with locked():
            for path in extents.keys() & waiting_for_replay(roll_forward(job.store)):
                commit, table = job.commit(), table_of_file(path)
                if rows := copy.store.read(table, *extents[path]):
                    commit.append(table, rows)
                score_again(commit.state, *extents[path])
                del commit.state.faults[path]
                commit.finish()


def _mend_learners(job: Job) -> list[str]:
    """Replay the learners up to the last gate, unless they are there."""
    commit = job.commit()
    if (last_gate := commit.state.last_gate) is None:
        return []
    unsound = LEARNERS
    with suppress(Damaged):
        if (saved_at := job.store.check_learners()) == last_gate:
            return []
        if JOURNAL in job.store.committed(commit.state):
            unsound = JOURNAL
            journal, until = job.store.learners(JOURNAL)
            if journal["since"] <= saved_at < until == last_gate:
                return []
    with TemporaryDirectory() as scratch:
        copy = scratch_copy(job, commit.state, last_gate + 1, scratch)
        replay(copy, commit.state.first_gate or last_gate, last_gate + 1)
        for path in filter(copy.store.folder.exists, (LEARNERS, JOURNAL, CHECKPOINT)):
            commit.keep_learners(*copy.store.learners(path), path)
    commit.finish()
    return [unsound]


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
    job.store.folder.copy_to(copy.store.folder, [OBSERVATIONS, FITS, f"{RECONCILIATION}/*/*"])
    commit = copy.commit()
    commit.state.first_gate = state.first_gate
    if path := start_of_replay(job, state, gate)[0]:
        learners, commit.state.last_gate = job.store.learners(path)
        commit.keep_learners(learners, commit.state.last_gate)
    commit.finish()
    return copy


def replay(copy: Job, start: int, end: int) -> None:
    """Issue a scratch store's gates in [start, end), and score none of them."""

    def as_first_drawn(job: Job, inputs: SpanInputs, processed: Processed) -> Drawn:
        return as_recorded(job, inputs.rows, draw_paths(job, inputs, processed))

    run_steps(copy, Replay(start, end), Steps(draw_paths=as_first_drawn, evaluate=lambda _: None))
