"""Which gates a request means, cut into spans. Nothing here reads a source, or writes."""

import logging
import time
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..core.arrays import Ints, Times
from ..core.errors import BadInput, Damaged, NotEnoughHistory
from ..core.time.moments import DAY, HOUR, NEVER, WEEK, YEAR, format_moment, now, period
from ..core.time.schedule import MONTHLY, Schedule
from ..storage.state import State
from .job import Job
from .requests import Backfill, Replay, Request, Run

WARM_UP = 4 * WEEK
DAILY_WARM_UP = 13 * WEEK
LONGEST_WITHOUT_DATA = 30 * DAY

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Plan:
    """The gates in [start, end) that a request is to issue, and how."""

    request: Request | Replay
    state: State
    """Where the series stood when the plan was made."""
    start: int | None
    """None in a new store: `default_length` before the end, or as early as the data allow."""
    end: int | None
    """None for the end of the data."""
    default_length: int = 365 * DAY
    clock: int | None = None
    """The moment that a `run` acts as of. Other requests have none."""
    late_from: int = NEVER
    """Gates from this one on are published by `run`. Earlier ones have the origin `backfill`."""
    live_from: int = NEVER
    """Gates from this one on are on time."""
    due_by: float | None = None
    """When the deadline falls, by the real clock."""
    finishes_backfill: bool = False
    """It is a `run` that must first issue the gates that an unfinished backfill had planned."""

    @property
    def is_rebuild(self) -> bool:
        """Whether the gates are to be issued afresh, whatever the store has."""
        return isinstance(self.request, Backfill) and self.request.rebuild

    @property
    def forgiving(self) -> bool:
        """Whether a source that fails is only an alert: in a `run`, once the series has begun."""
        return self.clock is not None and self.state.last_gate is not None

    def origins(self, gates: Times) -> Ints:
        """Each gate's place in `ORIGINS`."""
        return np.where(gates >= self.live_from, 2, gates >= self.late_from)


class Span(NamedTuple):
    """Consecutive gates, at most a month of them, that go through the steps together."""

    gates: Times
    plan: Plan
    """With its `end` just after the last gate of the last span."""

    @property
    def first(self) -> int:
        """Its first gate."""
        return int(self.gates[0])

    @property
    def last(self) -> int:
        """Its last gate."""
        return int(self.gates[-1])


class DataExtent(NamedTuple):
    """How far the target's data reach."""

    ready: int
    """From when there is enough history for a first gate."""
    end: int
    """The end of the latest interval with an outcome, or 0."""


def make_plan(job: Job, request: Request | Replay, state: State) -> Plan:
    """Plan a request. Dates that depend on the data are left open for `spans_of`."""
    if isinstance(request, Run):
        return _plan_run(job, request, state)
    if isinstance(request, Backfill):
        return _plan_backfill(job, request, state)
    return Plan(request, state, request.start, request.end)


def spans_of(job: Job, plan: Plan, data: DataExtent | None) -> list[Span]:
    """Settle a plan's open dates, check them against the data, and cut its gates into spans.

    A store that has begun goes on from its last gate, so that it has no hole.
    """
    schedule, request = job.series.frame.schedule, plan.request
    start, end = _dates(job, plan, data) if data else (plan.start or 0, plan.end or 0)
    last_gate = None if plan.is_rebuild else plan.state.last_gate
    gates = schedule.gates(start if last_gate is None else last_gate + 1, end)
    if not len(gates):
        return []
    if data:
        _check_against_data(job, int(gates[0]), int(gates[-1]), data, is_new=last_gate is None)
    if isinstance(request, Backfill) and gates[0] < start:
        log.info("%s starts where its store ends, so that it has no hole.", job.series.name)
    settled = replace(plan, start=int(gates[0]), end=int(gates[-1]) + 1)
    return [Span(some, settled) for some in schedule.spans(gates)]


def _plan_run(job: Job, request: Run, state: State) -> Plan:
    schedule, deadline = job.series.frame.schedule, job.series.schedule.deadline
    clock = request.clock(job.series.time_zone)
    latest, warm_up = schedule.gate_by(clock), _warm_up(schedule)
    on_time = clock - latest < (deadline or min(schedule.every, HOUR))
    finishes_backfill = _is_amid_backfill(job, state)
    warm_until = min(state.planned + 1, latest) if finishes_backfill else state.warm_until
    # Once the deadline has passed, or while warming up, hurrying would only spoil the forecast.
    may_hurry = on_time and state.last_gate is not None and state.last_gate >= warm_until
    return Plan(
        request,
        state,
        start=None,
        end=latest + 1,
        default_length=warm_up + 1,
        clock=clock,
        # A warm-up that was cut short is still a warm-up when it resumes.
        late_from=latest if state.last_gate is None else max(state.last_gate, warm_until),
        live_from=latest if on_time else NEVER,
        due_by=time.time() + latest + deadline - clock if deadline and may_hurry else None,
        finishes_backfill=finishes_backfill,
    )


def _is_amid_backfill(job: Job, state: State) -> bool:
    """Whether the gates up to `state.planned` are a backfill's, and not those of a crashed run."""
    if (last := state.last_gate) is None or not state.warm_until <= last < state.planned:
        return False
    with suppress(Damaged):
        rows = job.store.read("forecasts", last, last + 1, ["issued_at", "origin"])
        return rows is not None and set(rows["origin"].to_pylist()) == {"backfill"}
    return False


def _warm_up(schedule: Schedule) -> int:
    """How far back a first run begins. The fewer gates there are, the longer they take to teach."""
    if schedule.every > DAY:
        return 2 * YEAR if schedule.every == MONTHLY else YEAR
    return WARM_UP if schedule.at is None else DAILY_WARM_UP


def _plan_backfill(job: Job, request: Backfill, state: State) -> Plan:
    zone = job.series.time_zone
    start, end = period(request.start, request.end, zone)
    first_asked = job.series.frame.schedule.gate_after(start - 1) if request.start else NEVER
    if not request.rebuild and first_asked < (state.first_gate or 0):
        raise BadInput(
            f"--from {request.start} is before this store's first gate, "
            f"{format_moment(state.first_gate or 0, zone)}, and a store only moves forward. "
            "Add --rebuild."
        )
    if not request.end:  # by default a rebuild covers the gates that the store has
        end = max(state.last_gate, start) + 1 if request.rebuild and state.last_gate else None
    return Plan(request, state, start if request.start else state.first_gate, end)


def _dates(job: Job, plan: Plan, data: DataExtent) -> tuple[int, int]:
    schedule, request = job.series.frame.schedule, plan.request
    if isinstance(request, Backfill) and not data.end:
        raise BadInput(f"{job.series.target.origin} has no values. Check its settings.")
    end = min(data.end if plan.end is None else plan.end, now() + 1)
    if plan.start is None:
        return min(max(end - plan.default_length, data.ready), schedule.gate_by(end - 1)), end
    if isinstance(request, Backfill) and request.start and not len(schedule.gates(plan.start, end)):
        raise BadInput(
            f"No gate lies between --from {request.start} and "
            f"{format_moment(end, job.series.time_zone)}. Choose an earlier start or a later end; "
            "gates in the future are never issued."
        )
    return plan.start, end


def _check_against_data(job: Job, first: int, last: int, data: DataExtent, is_new: bool) -> None:
    path, zone = job.series.target.origin, job.series.time_zone
    if is_new and first < data.ready:
        later = "Add"
        if data.ready < NEVER:
            later = f"Start at {format_moment(data.ready, zone)} or later, or add"
        raise NotEnoughHistory(
            f"{path}: There is too little history before {format_moment(first, zone)}; "
            f"{job.series.traits.least_days} days of values are needed. {later} older data."
        )
    # A feed that has died still gets its gates, one by one. An old file does not.
    if last - data.end > LONGEST_WITHOUT_DATA and (is_new or last - first > LONGEST_WITHOUT_DATA):
        until = format_moment(data.end, zone)
        raise BadInput(
            f"{path}: The data end at {until}, long before {format_moment(last, zone)}. "
            f"Use `gridchorus backfill` with dates up to that end, or `run --at {until}`."
        )
