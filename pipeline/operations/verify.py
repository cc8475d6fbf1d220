"""`verify`: check a series' files against what was committed."""

import logging
from contextlib import suppress
from dataclasses import dataclass, field

from ...core.errors import Damaged, describe
from ...storage.faults import differing_in_name_or_size, files_present, find_faults, record_of
from ...storage.layout import FORMAT
from ...storage.migrations import migrate, months_without_forecasts, stored_format
from ...storage.staging import roll_forward
from ...storage.state import Fault, FileRecord
from ...storage.store import DESCRIPTION, STATE, Store, series_names
from ..job import Job
from ..queries.health import stored_job
from .damage import report_faults

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Verification:
    """What `verify` found in one series."""

    series: str
    files: int
    """How many were checked."""
    faults: dict[str, Fault]
    """The files that are damaged or lost, by their path in the series' folder."""
    repaired: list[str] = field(default_factory=list)
    accepted: list[str] = field(default_factory=list)
    """The files whose loss is no longer reported."""


def verify(job: Job, quick: bool = False) -> Verification:
    """Read every file, and keep an alert open while any is damaged or lost.

    With `quick`, only the files whose name or size is wrong are read. The lock is taken only to
    look at those a second time, as a run may have been writing them.
    """
    store = job.store
    records, suspects = {}, [STATE]
    with suppress(Damaged):
        records = _records(store) if store.description() else {}
        if quick:
            paths = differing_in_name_or_size(store, records)
        else:
            paths = {*records, *files_present(store)}
        suspects = [*find_faults(store, records, paths), *store.state().faults]
    if not suspects:
        return Verification(job.series.name, len(records), {})
    with store.locked():
        if faults := faults_of_state(store):
            return Verification(job.series.name, len(records), faults)
        migrate(store, job.series.frame.schedule)
        commit = job.commit()
        state, records = commit.state, store.committed(commit.state)
        if STATE in suspects:  # the first look came in the middle of a commit
            suspects = [*records, *files_present(store), *state.faults]
        taken_out = {path: one for path, one in state.faults.items() if one.stage != "found"}
        state.faults = taken_out | {
            path: taken_out.get(path, fault).model_copy(update={"stage": "found"})
            for path, fault in find_faults(store, records, suspects).items()
        }
        report_faults(job, commit)
    return Verification(job.series.name, len(records), state.faults)


def check_names_and_sizes(location: str) -> None:
    """The daily check of `serve`, on every series of a store. It never raises."""
    names = []
    with suppress(Exception):  # the watch on gates reports a store that cannot be reached
        names = series_names(location)
    for name in names:
        try:
            verify(Job(stored_job(location, name).series, location), quick=True)
        except Exception as error:
            log.warning("The files of %s could not be checked: %s", name, describe(error))


def _records(store: Store) -> dict[str, FileRecord]:
    """Format 1 has no records, so its files need only be there and readable."""
    if stored_format(store) == FORMAT:
        return store.committed(store.state())
    present = {path: record_of(store, path) for path in files_present(store)}
    return present | months_without_forecasts(store)


def faults_of_state(store: Store) -> dict[str, Fault]:
    """Under the lock: the first of the files that say what the others should be, if it is bad."""
    try:
        if store.description() is None:
            raise store.damaged(DESCRIPTION)
        store.committed(roll_forward(store))  # this reads the state, and then the manifest
    except Damaged as error:
        path = error.path.removeprefix(f"{store.folder}/")
        problem = "cannot be read" if store.folder.exists(path) else "is missing"
        return {path: Fault(problem=problem)}
    return {}
