"""Is a series well? It is worked out from the schedule and the store alone, without Prefect."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

from ...configs.messages import validated
from ...configs.series import Series
from ...core.errors import GridchorusError, StoreError
from ...core.time.moments import HOUR, format_moment
from ...core.time.schedule import Schedule
from ...storage.backends.disk import has_writer
from ...storage.backends.location import is_remote
from ...storage.bookkeeping.marks import FAILURE, Marks
from ...storage.state import Condition, State
from ...storage.store import DESCRIPTION, Store, series_names
from ..alert_kinds import NOTES, remedy_for
from ..job import Job
from .leaderboard import score_warnings

STALLED_AFTER = HOUR
"""How long unfinished work may go without a commit. A span takes minutes at most."""
GIVING_WAY = ".backfill"
"""A folder whose lock a backfill holds while it lets other writers have that of the series."""


@dataclass(frozen=True)
class Health:
    """Where a series stands. `alerts` make it unwell, and `notes` only explain."""

    series: str
    zone: str
    state: State
    next_gate: int | None = None
    """None where no gate is expected: for a backtest, or a retired series."""
    alerts: dict[str, Condition] = field(default_factory=dict)
    notes: list[Condition] = field(default_factory=list)
    retired: bool = False
    backtest_only: bool = False
    """It has been backfilled, and neither `run` nor `serve` has had it."""
    advice: list[str] = field(default_factory=list)

    @property
    def well(self) -> bool:
        """Whether it is retired, or else up to date, with an `ok` forecast and no alert."""
        all_ok = self.state.status == "ok" and not self.alerts and not _is_unfinished(self.state)
        return self.retired or all_ok

    def record(self) -> dict[str, Any]:
        """The JSON object that `status --json` prints for the series."""
        gates = {"last_gate": self.state.last_gate, "next_gate": self.next_gate}
        return {
            "series": self.series,
            "well": self.well,
            "status": self.state.status,
            "reason": self.state.reason,
            "retired": self.retired,
            "backtest_only": self.backtest_only,
            **{key: gate and format_moment(gate) for key, gate in gates.items()},
            "alerts": list(map(_record, self.alerts.values())),
            "notes": list(map(_record, self.notes)),
            "warnings": list(score_warnings(self.state.recent).values()),
            "advice": self.advice,
        }


def _record(condition: Condition) -> dict[str, Any]:
    added = {"since": format_moment(condition.since), "remedy": remedy_for(condition.kind)}
    return condition.model_dump() | added


def stored_job(location: str, name: str) -> Job:
    """A series with the settings of its last run."""
    return _job(location, name, Store(location, name).folder.read(DESCRIPTION))


def known_names(location: str) -> list[str]:
    """Every series in a store, and those whose first run failed."""
    return sorted({*series_names(location), *series_names(location, having=FAILURE)})


def survey(location: str, clock: int) -> list[tuple[Job | None, Health]]:
    """The job and the health of every series in a store, as of `clock`."""
    with ThreadPoolExecutor(16 if is_remote(location) else 1) as threads:
        return list(threads.map(lambda name: look_up(location, name, clock), known_names(location)))


def look_up(location: str, name: str, clock: int) -> tuple[Job | None, Health]:
    """A series by its name. It has no job if it never ran, or its settings cannot be read."""
    try:
        job = stored_job(location, name)
    except (GridchorusError, OSError) as error:
        fault = None if isinstance(error, FileNotFoundError | NotADirectoryError) else error
        return None, _without_state(Store(location, name), name, "UTC", fault, clock)
    return job, health(job, clock)


def health(job: Job, clock: int) -> Health:
    """A series' stored alerts, and those on a failed or stopped run and an overdue gate."""
    series, store = job.series, job.store
    try:
        has_begun, state = store.settings() is not None, store.state()
    except StoreError as error:
        return _without_state(store, series.name, series.time_zone, error, clock)
    return health_from(job, state, Marks(store), clock, has_begun)


def health_from(job: Job, state: State, marks: Marks, clock: int, has_begun: bool = True) -> Health:
    """`health`, for a caller that has the state at hand."""
    series = job.series
    if marks.retired:
        return Health(series.name, series.time_zone, state, retired=True)
    alerts = _failure(marks)
    if not alerts and has_begun and _is_unfinished(state):
        alerts |= _stopped(job, state, clock)
    backtest_only = "run" not in alerts and _is_backtest(job, state, marks)
    next_gate = _gate_after(series.frame.schedule, state.last_gate or clock)
    warming_up = (state.last_gate or 0) < state.warm_until
    if not (backtest_only or warming_up):
        alerts |= _overdue(series, next_gate, clock)
    alerts |= {subject: c for subject, c in state.conditions.items() if c.kind not in NOTES}
    notes = [c for c in state.conditions.values() if c.kind in NOTES]
    expected = None if backtest_only else next_gate
    return Health(
        series.name,
        series.time_zone,
        state,
        expected,
        alerts,
        notes,
        False,
        backtest_only,
        series.advice,
    )


def _is_unfinished(state: State) -> bool:
    """Whether the latest run or backfill has yet to reach its last gate."""
    return state.last_gate is None or state.last_gate < state.planned


def _failure(marks: Marks) -> dict[str, Condition]:
    if not (failure := marks.failure()):
        return {}
    return {"run": Condition(kind="run_failed", message=failure.message, since=failure.since)}


def _stopped(job: Job, state: State, clock: int) -> dict[str, Condition]:
    """An alert if nobody is at work on an unfinished series."""
    folder, zone = job.store.folder, job.series.time_zone
    # A backfill may go from one lock to the other between two looks.
    writing = has_writer(folder) or has_writer(folder.below(GIVING_WAY)) or has_writer(folder)
    silent = clock - state.committed_at > STALLED_AFTER
    if writing is False:
        how, holds = "has stopped", job.store.state() == state  # else it has just finished
    else:  # a format-1 state has no time of commit, and there the lock alone must do
        how, holds = "has stalled", silent and bool(state.committed_at or not writing)
    if not holds:
        return {}
    if state.last_gate is None:
        message = f"The first run or backfill {how} before its first gate."
    else:
        work = "The warm-up" if state.last_gate < state.warm_until else "A backfill or catch-up"
        reached, planned = (format_moment(g, zone) for g in (state.last_gate, state.planned))
        message = f"{work} {how} at the gate {reached}, on its way to {planned}."
    since = min(state.committed_at or clock, clock)
    return {"stopped": Condition(kind="run_stopped", message=message, since=since)}


def _overdue(series: Series, gate: int, clock: int) -> dict[str, Condition]:
    limit = gate + (series.schedule.deadline or min(series.frame.schedule.every, HOUR) // 2)
    if clock <= limit:
        return {}
    message = f"The gate at {format_moment(gate, series.time_zone)} has not been issued."
    return {"overdue": Condition(kind="overdue_gate", message=message, since=limit)}


def _is_backtest(job: Job, state: State, marks: Marks) -> bool:
    if state.last_gate is None or state.warm_until or marks.watched:
        return False
    try:
        return not _run_has_issued(
            job.location, job.series.name, state.last_gate, state.committed_at
        )
    except StoreError:  # in doubt, expect its gates
        return False


@lru_cache(maxsize=4096)
def _run_has_issued(location: str, name: str, last_gate: int, committed_at: int) -> bool:
    """Whether `run` issued any of the latest forecasts. A store of format 1 has no other sign."""
    store = Store(location, name)
    return any(
        set(store.read_file(path, ["origin"])["origin"].to_pylist()) != {"backfill"}
        for path in store.files("forecasts", last_gate, last_gate + 1)
    )


def _without_state(
    store: Store, name: str, zone: str, error: Exception | None, clock: int
) -> Health:
    marks, alerts = Marks(store), {}
    with suppress(GridchorusError, OSError):
        if marks.retired:
            return Health(name, zone, State(), retired=True)
        alerts = _failure(marks)
    if error:
        alerts["store"] = Condition(kind="store_unreadable", message=str(error), since=clock)
    return Health(name, zone, State(), alerts=alerts)


@lru_cache(maxsize=4096)
def _job(location: str, name: str, description: bytes) -> Job:
    store = Store(location, name)
    return Job(validated(Series, store.settings() or {}, str(store.folder)), location)


_gate_after = lru_cache(maxsize=256)(Schedule.gate_after)  # a fleet shares its gates
