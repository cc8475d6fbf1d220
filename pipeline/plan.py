"""What a `run` or a `backfill` was asked for, and which gates that means. Nothing here writes."""

import logging
import time
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..core.errors import BadInput, NotEnoughHistory
from ..core.history import TARGET
from ..core.time.moments import DAY, HOUR, NEVER, WEEK, format_moment, now, parse_moment, period
from ..storage.store import DESCRIPTION, State
from .changes import check_changes, stored_series
from .job import Job, Span
from .operations.recovery import best_known_state

LEAST_DAYS = {"load": 14, "price": 5}
WARM_UP = 4 * WEEK
DAILY_WARM_UP = 13 * WEEK
LONG_AGO = 30 * DAY

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Run:
    """Issue every gate that is due at `at`, which is now by default."""

    at: str | None = None

    def clock(self, zone: str) -> int:
        return min(parse_moment(self.at, zone) if self.at else NEVER, now())


@dataclass(frozen=True)
class Backfill:
    """Issue the gates in [start, end). By default that is the last year of the data."""

    start: str | None = None
    end: str | None = None
    rebuild: bool = False


Request = Run | Backfill


class Plan(NamedTuple):
    spans: list[Span]
    clock: int | None = None
    """The time of a run."""
    forgiving: bool = False
    """Gates have been issued before, so a source that fails now must not cost the gate."""


def plan_for(job: Job, request: Request) -> Plan:
    """This raises for bad input of every kind, before anything is written."""
    if isinstance(request, Backfill) and is_rebuild(job, request):
        rebuild_range(job, request)
        return Plan([])
    check_changes(job, stored_series(job))
    state = best_known_state(job)
    if isinstance(request, Run):
        return _plan_run(job, request, state, forgiving=state.last_gate is not None)
    data = _Extent.of(job, state)
    if not data.end:
        raise BadInput(f"{job.series.target.origin} has no values. Check its settings.")
    start, end = _backfill_range(job, request, data, state.first_gate)
    if (
        state.last_gate is not None
        and job.series.frame.schedule.gate_after(state.last_gate) < start
    ):
        log.info("%s starts where its store ends, so that it has no hole.", job.series.name)
    return Plan([Span(first, last) for first, last in _spans(job, state, data, start, end)])


def is_rebuild(job: Job, request: Backfill) -> bool:
    """A new store has nothing to rebuild, and is simply backfilled."""
    return request.rebuild and job.store.folder.exists(DESCRIPTION)


def rebuild_range(job: Job, request: Backfill) -> tuple[int, int]:
    """By default a rebuild covers the gates that the store has."""
    check_changes(job, stored_series(job), rebuilding=True)
    state = best_known_state(job)
    data = _Extent.of(job, state, whole=True)
    start, end = _backfill_range(job, request, data, None)
    start = start if request.start else state.first_gate or start
    end = end if request.end or not state.last_gate else max(state.last_gate, start) + 1
    if not _spans(job, State(), data, start, end):
        raise BadInput("There is no gate to rebuild. Give an earlier --from or a later --to.")
    return start, end


def _plan_run(job: Job, request: Run, state: State, forgiving: bool) -> Plan:
    series, schedule, deadline = job.series, job.series.frame.schedule, job.series.schedule.deadline
    clock = request.clock(series.time_zone)
    latest, data = schedule.gate_by(clock), _Extent.of(job, state, forgiving)
    warm_up = WARM_UP if schedule.at is None else DAILY_WARM_UP
    # A warm-up that was cut short is still a warm-up when it resumes.
    late_from = latest if state.last_gate is None else max(state.last_gate, state.warm_until)
    live = clock - latest < (deadline or min(schedule.every, HOUR))
    # Once the deadline has passed, or while warming up, hurrying would only spoil the forecast.
    hurried = (
        deadline and live and state.last_gate is not None and state.last_gate >= state.warm_until
    )
    due_by = time.time() + latest + deadline - clock if hurried and deadline else None
    spans = _spans(job, state, data, min(max(latest - warm_up, data.ready), latest), clock + 1)
    return Plan(
        [Span(*ends, late_from, latest if live else NEVER, due_by) for ends in spans],
        clock,
        forgiving,
    )


@dataclass(frozen=True)
class _Extent:
    """How far the target's data reach."""

    ready: int
    """From when there is enough history to start."""
    end: int

    @classmethod
    def of(cls, job: Job, state: State, forgiving: bool = False, whole: bool = False) -> "_Extent":
        grid, variables = job.series.frame.grid, job.delivery(state, forgiving, whole).variables
        if TARGET not in variables:
            return cls(NEVER if state.last_gate is None else 0, state.newest)
        target = variables[TARGET].rows
        known = np.sort(target.groupby("start")["known_at"].min().to_numpy())
        needed = LEAST_DAYS[job.series.kind] * grid.per_day
        ready = int(known[needed - 1]) if len(known) >= needed else NEVER
        newest = np.array([target["start"].to_numpy().max(initial=state.newest)])
        return cls(ready, int(grid.end(grid.slot(newest))[0]))


def _spans(job: Job, state: State, data: _Extent, start: int, end: int) -> list[tuple[int, int]]:
    """The first and last gate of each span. A store that has begun goes on from its last gate."""
    series, schedule, new = job.series, job.series.frame.schedule, state.last_gate is None
    gates = schedule.gates(start if state.last_gate is None else state.last_gate + 1, end)
    if not len(gates):
        return []
    first, last, path, zone = int(gates[0]), int(gates[-1]), series.target.origin, series.time_zone
    if new and first < data.ready:
        later = (
            f"Start at {format_moment(data.ready, zone)} or later, or add"
            if data.ready < NEVER
            else "Add"
        )
        raise NotEnoughHistory(
            f"{path}: There is too little history before {format_moment(first, zone)}; "
            f"{LEAST_DAYS[series.kind]} days of values are needed. {later} older data."
        )
    # A feed that has died still gets its gates, one by one. An old file does not.
    if last - data.end > LONG_AGO and (new or last - first > LONG_AGO):
        until = format_moment(data.end, zone)
        raise BadInput(
            f"{path}: The data end at {until}, long before {format_moment(last, zone)}. "
            f"Use `gridchorus backfill` with dates up to that end, or `run --at {until}`."
        )
    return [(int(span[0]), int(span[-1])) for span in schedule.spans(gates)]


def _backfill_range(
    job: Job, request: Backfill, data: _Extent, first_gate: int | None
) -> tuple[int, int]:
    schedule, zone = job.series.frame.schedule, job.series.time_zone
    start, end = period(request.start, request.end, zone)
    end = min(end if request.end else data.end, now() + 1)
    if not request.start:
        start = first_gate or min(max(end - 365 * DAY, data.ready), schedule.gate_by(end - 1))
    elif not len(gates := schedule.gates(start, end)):
        raise BadInput(
            f"No gate lies between --from {request.start} and {format_moment(end, zone)}. Choose an "
            "earlier start or a later end; gates in the future are never issued."
        )
    elif first_gate is not None and gates[0] < first_gate:
        raise BadInput(
            f"--from {request.start} is before this store's first gate, "
            f"{format_moment(first_gate, zone)}, and a store only moves forward. Add --rebuild."
        )
    return start, end
