"""Put failures on record, clear those that are over, and send the alerts.

`record_results` does that after a run. `supervise` is the watch that `serve` keeps between runs,
without Prefect.
"""

import logging
import time
from collections.abc import Hashable, Iterator
from contextlib import contextmanager, suppress
from functools import lru_cache
from pathlib import Path

from ...core.errors import BadInput, Damaged, GridchorusError
from ...core.time.moments import HOUR, now
from ...sources.series_file import series_files
from ...storage.bookkeeping.alerts import ALERTS, AlertLog, alerts_locked
from ...storage.bookkeeping.marks import Marks
from ...storage.bookkeeping.rosters import keep_names_of_file, keep_roster
from ...storage.events import Event
from ...storage.store import Store
from ..job import Job
from ..operations.alerts import Channels, send_alerts
from ..queries.health import health_from, known_names, look_up
from ..requests import Request, Run
from ..summary import Summary
from .series_files import Fleet

log = logging.getLogger(__name__)


def record_results(
    fleet: Fleet, request: Request, summaries: list[Summary], channels: Channels | None = None
) -> None:
    """Record how a request went for each series. It never raises, and a failure writes no table.

    Only a `run` is unattended, so only its failures are kept. A backfill that succeeds clears one.
    """
    done = [one.series for one in summaries if not one.error]
    is_run = isinstance(request, Run) and _has_valid_time(request)
    if not (is_run or done):
        return
    known = set(fleet.all_names)
    failed = {one.series: one.error for one in summaries if one.error and one.series in known}
    dropped = []
    with _logging_errors("The list of series"):
        dropped = _remember_series(fleet, set(done))
    jobs = {job.series.name: job for job in fleet.jobs}
    states = {one.series: one.state for one in summaries}
    clocks, healths = {}, {}
    for name in dict.fromkeys([*done, *dropped, *(failed if is_run else ())]):
        with _logging_errors(f"The result of {name}"):
            store, job = Store(fleet.location, name), jobs.get(name)
            clocks[name] = clock = _clock(fleet.location, name, job, request)
            if name not in done:
                with suppress(Damaged):  # this raises for a newer format, which stays untouched
                    store.description()
            marks = Marks(store, in_folder := store.folder.names())
            if name not in failed:
                _clear_failure(fleet.location, store, marks, clock)
            elif is_run:
                marks.record_failure(failed[name], clock)
            if is_run and name in done:
                marks.watch()
            if is_run and job and (state := states.get(name)):
                healths[name] = health_from(job, state, marks, clock)
                if not healths[name].alerts and ALERTS not in in_folder:
                    del clocks[name]  # there is no alert to send, and none to clear
    if is_run:
        send_alerts(fleet.location, clocks, channels, healths)


def _clock(location: str, name: str, job: Job | None, request: Request) -> int:
    """The time of a request: now, or its `--at` in the series' time zone."""
    if not (isinstance(request, Run) and request.at):
        return now()
    return request.clock(job.series.time_zone if job else look_up(location, name, now())[1].zone)


def _has_valid_time(request: Run) -> bool:
    """A mistyped --at is no failure of the series."""
    try:
        request.clock("UTC")
    except BadInput:
        return False
    return True


def _remember_series(fleet: Fleet, done: set[str]) -> list[str]:
    """Keep which series each file stands for. Return those that none stands for any more.

    The labels of the series that have run are kept too, for when the data cannot name them.
    """
    for template, labels in fleet.labels.items():
        of_done = [labels[name] for name in labels if name in done]
        if set(of_done) - set(fleet.rosters.get(template, ())):
            keep_roster(fleet.location, template, of_done)
    before = set()
    for file, names in fleet.names.items():
        before.update(keep_names_of_file(fleet.location, file, names))
    return sorted(before - set(fleet.all_names))


def _clear_failure(location: str, store: Store, marks: Marks, clock: int) -> None:
    if (failure := marks.clear_failure()) and store.settings():
        with alerts_locked(location):
            book = AlertLog(store)
            book.append(Event(min(failure.since, clock), "error", "run_failed", failure.message))
            book.append(Event(clock, "info", "run_failed_cleared", f"Cleared: {failure.message}"))


@contextmanager
def _logging_errors(what: str) -> Iterator[None]:
    try:
        yield
    except (GridchorusError, OSError) as error:  # the forecasts are out, or have their own error
        log.warning("%s could not be recorded: %s", what, error)


def supervise(paths: list[Path], store: str) -> None:
    """One round: record the series whose files are refused, and send alerts. It never raises."""
    try:
        resolved = tuple(path.resolve() for path in paths)
        fleet = _take_in(resolved, store, _versions(resolved), time.monotonic() // HOUR)
        # The store also knows a zone that is new in the data, and a series whose file has gone.
        names = known_names(fleet.location)
        send_alerts(fleet.location, dict.fromkeys([*fleet.all_names, *names], now()))
    except Exception as error:
        log.warning("The watch on the series failed, and will try again: %s", error)


@lru_cache(maxsize=1)
def _take_in(paths: tuple[Path, ...], store: str, versions: Hashable, hour: float) -> Fleet:
    """Read the series files, once for each version and hour: a fleet's may have to read its data.

    Users' experts are left to the runs, as this process would never see a change in their code.
    """
    fleet = Fleet.read(paths, store, load_experts=False)
    for job in fleet.jobs:
        Marks(job.store).watch()
    record_results(fleet, Run(), fleet.refused)
    return fleet


def _versions(paths: tuple[Path, ...]) -> Hashable:
    """Changes whenever a series file is edited, added or removed."""
    found = []
    for path in paths:
        with suppress(BadInput, OSError):
            for file in series_files(path):
                status = file.stat()
                found.append((file, status.st_mtime_ns, status.st_size))
    return tuple(found)
