"""Make a store fit to be written to, whatever has happened to it since the last run."""

import logging
from collections.abc import Callable, Iterable
from contextlib import suppress
from tempfile import TemporaryDirectory

from ...core.errors import Damaged, describe
from ...core.history import TARGET
from ...core.time.moments import DAY, NEVER, now
from ...storage.backends.folder import STAGING
from ...storage.commit import Commit
from ...storage.events import Event, append_events
from ...storage.faults import files_present, find_faults, record_of, set_aside
from ...storage.layout import FORMAT, PUBLISHED_COPY, TABLES, covers, table_of_file
from ...storage.migrations import migrate, stored_format
from ...storage.observations import stored_versions
from ...storage.parquet import moments_in
from ...storage.state import FileRecord, State
from ...storage.store import DESCRIPTION, LEARNERS, MANIFEST, RECORDS, STATE, Store
from ..job import Job
from ..runs.replay import replay, scratch_copy
from ..steps.publish import STATUSES
from .damage import replay_files, report_faults, take_out
from .reread import reread_observations

LONGEST_REPLAY = 35 * DAY
"""A run replays as much as lies after a monthly checkpoint. More is left to `verify --repair`."""

Choice = Callable[[Store, State], Iterable[str]]
"""Picks the files to check."""

log = logging.getLogger(__name__)


def files_of_next_run(store: Store, state: State) -> list[str]:
    """The files that a run will read or add to, and those that `verify` has found damaged."""
    since = min([state.last_gate or now(), *state.unscored])

    def needed(path: str) -> bool:
        if (layout := TABLES.get(table := table_of_file(path))) is None:
            return False
        if layout.time is None or layout.unit == "Y":
            return True
        return covers(path, since - 62 * DAY * (table == "daily_details"), NEVER)

    # After a restore there may be files that are newer than the state.
    watched = ("forecasts", PUBLISHED_COPY, "events")
    listed = [path for table in watched for path in store.files(table, since, since + 62 * DAY)]
    found = [path for path, fault in state.faults.items() if fault.stage == "found"]
    return [*filter(needed, store.committed(state)), *listed, *found]


def recover(job: Job, choose: Choice = files_of_next_run) -> None:
    """Under the lock: finish a crashed commit, migrate, and mend the files that `choose` picks."""
    store = job.store
    rebuilt = [*_mend_description(job), *_mend_state(job)]
    migrate(store, job.series.frame.schedule.rows_per_day)
    if not store.description():
        store.describe(job.series.resolved())
    state = store.state()
    if faults := find_faults(store, store.committed(state), choose(store, state)):
        for path, fault in faults.items():
            log.warning("%s/%s %s. It is set aside.", store.folder, path, fault.problem)
        take_out(job, faults)
    if faults or state.faults:
        try:
            reread_observations(job, waited=bool(state.faults))
            replay_files(job, LONGEST_REPLAY)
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
    store.folder.clear(STAGING)


def best_known_state(job: Job) -> State:
    """The state or, if that is damaged, what the tables say of it."""
    with suppress(Damaged):
        return job.store.state()
    state = State()
    with suppress(Damaged):
        state.newest = int(stored_versions(job.store, TARGET, 0)["start"].to_numpy().max(initial=0))
    statuses: dict[int, list[str]] = {}
    for path in [*job.store.files("forecasts"), *job.store.files(PUBLISHED_COPY)[-1:]]:
        with suppress(Damaged):
            rows = job.store.read_file(path, ["issued_at", "status"])
            gates = moments_in(rows, "issued_at")
            for gate in {*gates[:1].tolist(), *gates[-1:].tolist()}:
                statuses[gate] = rows["status"].filter(gates == gate).to_pylist()
    if statuses:
        state.first_gate, state.last_gate = min(statuses), max(statuses)
        state.status = max(statuses[state.last_gate], key=STATUSES.index)
        state.reason = "" if state.status == "ok" else "See `reason` in the table `forecasts`."
        state.unscored = list(range(state.first_gate // DAY * DAY, state.last_gate + 1, DAY))[-62:]
    return state


def _mend_description(job: Job) -> list[str]:
    """A damaged `series.json` goes, and is written again from the series file."""
    try:
        job.store.description()
    except Damaged:
        set_aside(job.store, DESCRIPTION)
        job.store.folder.remove(DESCRIPTION)
        return [DESCRIPTION]
    return []


def _mend_state(job: Job) -> list[str]:
    """Finish the last commit. Return the files of the state that had to be rebuilt."""
    store, damaged = job.store, STATE
    try:
        state, damaged = store.roll_forward(), MANIFEST
        store.committed(state)
        return []
    except Damaged:
        state = best_known_state(job)
    state.files.pop(MANIFEST, None)
    if stored_format(store) == FORMAT:  # or else the migration records them
        state.files = _records_anew(store, state)
    set_aside(store, damaged)
    Commit(store, job.series.frame.schedule.rows_per_day, state).finish()
    return [damaged]


def _records_anew(store: Store, state: State) -> dict[str, FileRecord | None]:
    """Take the files as they are, but remember those that the manifest has and the folder lacks."""
    older = {}
    with suppress(FileNotFoundError, ValueError):
        older = RECORDS.validate_json(store.folder.read(MANIFEST))
    present = [path for path in files_present(store) if not path.endswith(".alerts.parquet")]
    return older | {path: record_of(store, path) for path in present} | state.files


def _mend_learners(job: Job) -> list[str]:
    """Replay the learners up to the last gate, unless they are there."""
    commit = job.commit()
    if (last_gate := commit.state.last_gate) is None:
        return []
    with suppress(Damaged):
        if job.store.learners()[1] == last_gate:
            return []
    with TemporaryDirectory() as scratch:
        copy = scratch_copy(job, commit.state, last_gate + 1, scratch)
        replay(copy, last_gate + 1)
        commit.keep_learners(copy.store.learners()[0], last_gate)
    commit.finish()
    return [LEARNERS]
