"""After a run: put its failures on record, clear those that are over, and send the alerts."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from ...core.errors import BadInput, Damaged, GridchorusError
from ...core.time.moments import now
from ...storage.bookkeeping.alerts import AlertLog, alerts_locked
from ...storage.bookkeeping.marks import Marks
from ...storage.bookkeeping.rosters import keep_names_of_file, names_of_file
from ...storage.events import Event
from ...storage.store import Store
from ..operations.alerts import Channels, send_alerts
from ..queries.health import stored_job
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
        fleet.remember(set(done))
        dropped = _remember_files(fleet)
    zones = {job.series.name: job.series.time_zone for job in fleet.jobs}
    clocks = {}
    for name in dict.fromkeys([*done, *dropped, *(failed if is_run else ())]):
        with _logging_errors(f"The result of {name}"):
            marks = Marks(store := Store(fleet.location, name))
            clocks[name] = now()
            if isinstance(request, Run) and request.at:
                clocks[name] = request.clock(zones.get(name) or _stored_zone(fleet.location, name))
            with suppress(Damaged):  # this raises for a newer format, which stays untouched
                store.description()
            if name not in failed:
                _clear_failure(fleet.location, store, clocks[name])
            elif is_run:
                marks.record_failure(failed[name], clocks[name])
            if is_run and name in done:
                marks.watch()
    if is_run:
        send_alerts(fleet.location, clocks, channels)


def _has_valid_time(request: Run) -> bool:
    """A mistyped --at is no failure of the series."""
    try:
        request.clock("UTC")
    except BadInput:
        return False
    return True


def _remember_files(fleet: Fleet) -> list[str]:
    """Keep which series each file stands for. Return those that none stands for any more."""
    before = set()
    for file, names in fleet.names.items():
        before.update(names_of_file(fleet.location, file))
        keep_names_of_file(fleet.location, file, names)
    return sorted(before - set(fleet.all_names))


def _stored_zone(location: str, name: str) -> str:
    try:
        return stored_job(location, name).series.time_zone
    except (GridchorusError, OSError):
        return "UTC"


def _clear_failure(location: str, store: Store, clock: int) -> None:
    if (failure := Marks(store).clear_failure()) and store.settings():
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
