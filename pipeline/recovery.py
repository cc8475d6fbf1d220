"""Rebuilding a damaged state from the tables."""

import logging
from contextlib import suppress

import numpy as np
from threadpoolctl import threadpool_limits

from ..core.errors import Damaged
from ..core.history import TARGET
from ..core.times import DAY, now
from ..storage.commit import Commit
from ..storage.events import Event, append_events
from ..storage.files import STAGING
from ..storage.observations import stored_versions
from ..storage.parquet import moments_in
from ..storage.store import CHECKPOINT, LEARNERS, STATE, State
from .aggregate import learn, voices
from .forecast import ask_experts
from .job import Job
from .tables import STATUSES

log = logging.getLogger(__name__)


def best_known_state(job: Job) -> State:
    """The state or, if that is damaged, what the tables say of it."""
    try:
        return job.store.state()
    except Damaged:
        paths = job.store.files("forecasts")
    starts = stored_versions(job.store, TARGET, 0)["start"].to_numpy()
    state = State(newest=int(starts.max(initial=0)))
    if paths:
        first, last = (
            moments_in(job.store.read_file(p), "issued_at") for p in (paths[0], paths[-1])
        )
        state.first_gate, state.last_gate = int(first.min()), int(last.max())
        latest = job.store.read("forecasts", state.last_gate, state.last_gate + 1)
        state.status = max(latest["status"].to_pylist(), key=STATUSES.index) if latest else None
        state.unscored = list(range(state.first_gate // DAY * DAY, state.last_gate + 1, DAY))[-62:]
    return state


def recover(job: Job) -> None:
    """Under the lock: finish a crashed writer's commit, and mend the state if it needs it."""
    store = job.store
    try:
        state = store.roll_forward()
        if state.last_gate is not None and store.learners()[1] != state.last_gate:
            store.folder.remove(STATE)  # one of the two is wrong, and the tables will say which
            raise store.damaged(LEARNERS)
    except Damaged as error:
        message = f"{error.path} was missing or damaged, and is rebuilt from the tables."
        log.warning(message)
        commit = Commit(store, job.series.frame.schedule.rows_per_day, best_known_state(job))
        _replay(job, commit)
        append_events(commit, [Event(now(), "error", "state_rebuilt", message)])
        commit.finish()
    store.folder.clear(STAGING)


def _replay(job: Job, commit: Commit) -> None:
    """Take the learners from the last checkpoint, or else from nothing, to the last gate."""
    first, last = commit.state.first_gate, commit.state.last_gate
    if first is None or last is None:
        return
    chain, schedule = job.chain(), job.series.frame.schedule
    for path in (LEARNERS, CHECKPOINT):
        with suppress(Damaged):
            saved, gate = job.store.learners(path)
            if gate <= last:
                chain.restore(saved)
                first = gate + 1
                break
    for gates in schedule.spans(schedule.gates(first, last + 1)):
        job.loaded_fits.clear()
        history, rows = job.history(int(gates[0])), schedule.rows(gates)
        with threadpool_limits(1):
            said = voices(job, ask_experts(job, history, rows))
        learn(chain, history, rows, said, np.zeros(len(rows), dtype=bool))
    job.loaded_fits.clear()  # ingest may outdate them
    commit.keep_learners(chain.save(), last)
