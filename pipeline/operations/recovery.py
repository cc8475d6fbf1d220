"""Make a series' state readable and current, whatever has happened since the last run."""

from contextlib import suppress

import numpy as np

from ...core.errors import Damaged
from ...core.history import TARGET
from ...core.time.moments import DAY, NEVER, now
from ...storage.commit import Commit
from ...storage.faults import files_present, find_faults, record_of, set_aside
from ...storage.layout import (
    ALERTS_FILE,
    OBSERVATIONS,
    PUBLISHED_COPY,
    STATUSES,
    TABLES,
    WAIT_FOR_WEATHER,
    WEATHER_MISSES,
    covers,
    file_of,
    periods,
    table_of_file,
)
from ...storage.migrations import migrate, stored_format
from ...storage.observations import stored_versions
from ...storage.parquet import moments_in
from ...storage.staging import roll_forward
from ...storage.state import Fault, FileRecord, State
from ...storage.store import DESCRIPTION, MANIFEST, RECORDS, STATE, Store
from ..changes import check_changes, stored_series
from ..job import Job


def faults_in_the_way(store: Store, state: State) -> dict[str, Fault]:
    """Check the files that a run will read or add to, and those that `verify` has found damaged."""
    since, records = min([state.last_gate or now(), *state.unscored]), store.committed(state)

    def needed(path: str) -> bool:
        if (layout := TABLES.get(table := table_of_file(path))) is None:
            return False
        if layout.time is None or layout.unit == "Y":
            return True
        # A local day may begin on the UTC day before.
        back = {"daily_details": 62 * DAY, WEATHER_MISSES: WAIT_FOR_WEATHER}.get(table, DAY)
        return covers(path, since - back, NEVER)

    def as_recorded(sizes: dict[str, int]) -> bool:
        return all(
            path in records and records[path].size == size
            for path, size in sizes.items()
            if not path.endswith(ALERTS_FILE)
        )

    # A restore may have left files that are newer than the state, and than the local copies.
    newest = _sizes_from(store, since, "forecasts")
    is_as_left = not state.faults and as_recorded(newest)
    if not (is_as_left and store.has_own_last_state()):  # or else no other run has come between
        newest |= _sizes_from(store, since, "events")
        is_as_left = is_as_left and as_recorded(newest | store.folder.sizes(OBSERVATIONS))
    if not (is_as_left and store.folder.is_remote):
        newest |= _sizes_from(store, since, PUBLISHED_COPY)
    found = [path for path, fault in state.faults.items() if fault.stage == "found"]
    paths = [*filter(needed, records), *newest, *found]
    faults = find_faults(store, records, paths, by_copies=is_as_left)
    if store.memory:
        store.memory.is_checked = is_as_left and not faults
    return faults


def _sizes_from(store: Store, since: int, table: str) -> dict[str, int]:
    """The bytes in each of a table's files of the 62 days from `since` on."""
    first_folder = file_of(table, periods(np.array([since]), "M")[0]).rpartition("/")[0]
    # Without the slash, SeaweedFS would begin after all that is in the folder.
    found = store.folder.sizes(f"{table}/*=*/[0-9]*.parquet", after=f"{first_folder}/")
    return {path: size for path, size in found.items() if covers(path, since, since + 62 * DAY)}


def open_for_writing(job: Job) -> list[str]:
    """Under the lock: finish a crashed commit, and migrate. Return the files that were rebuilt.

    This raises if the store cannot follow a change of the job's settings.
    """
    rebuilt = [*_mend_description(job), *_mend_state(job)]
    check_changes(job, stored_series(job))
    migrate(job.store, job.series.frame.schedule)
    if job.store.has(STATE) and not job.store.description():
        job.store.describe(job.series.resolved())
    return rebuilt


def _best_known_state(job: Job) -> State:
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
        job.store.drop_description()
        return [DESCRIPTION]
    return []


def _mend_state(job: Job) -> list[str]:
    """Finish the last commit. Return the files of the state that had to be rebuilt."""
    store, damaged = job.store, STATE
    try:
        state, damaged = roll_forward(store), MANIFEST
        store.committed(state)
        return []
    except Damaged:
        state = _best_known_state(job)
    state.files.pop(MANIFEST, None)
    if stored_format(store) > 1:  # or else the migration records them
        state.files = _records_anew(store, state)
    set_aside(store, damaged)
    Commit(store, job.series.frame.schedule.rows_per_day, state).finish()
    return [damaged]


def _records_anew(store: Store, state: State) -> dict[str, FileRecord | None]:
    """Take the files as they are, but remember those that the manifest has and the folder lacks."""
    older = store.folder.read_or(MANIFEST, RECORDS.validate_json, {})
    present = [path for path in files_present(store) if not path.endswith(ALERTS_FILE)]
    return older | {path: record_of(store, path) for path in present} | state.files
