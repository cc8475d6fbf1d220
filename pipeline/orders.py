"""What a `run` or a `backfill` was asked for, and which gates that means. Nothing here writes."""

import logging
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..aggregators.grid import state_layout
from ..configs.messages import validated
from ..configs.series import Series
from ..core.errors import BadInput, NotEnoughHistory
from ..core.history import TARGET
from ..core.times import DAY, HOUR, NEVER, WEEK, format_moment, now, parse_moment
from ..sources.variables import read_sources
from .job import Job, Span

LEAST_DAYS = {"load": 14, "price": 5}
WARM_UP = 4 * WEEK
DAILY_WARM_UP = 13 * WEEK
LONG_AGO = 30 * DAY

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Run:
    """Issue every gate that is due at `at`, which is now by default."""

    at: str | None = None


@dataclass(frozen=True)
class Backfill:
    """Issue the gates in [start, end). By default that is the last year of the data."""

    start: str | None = None
    end: str | None = None


Order = Run | Backfill


def spans_due(job: Job, order: Order) -> list[Span]:
    """The spans to issue. This raises for bad input of every kind, before anything is written."""
    series, schedule = job.series, job.series.frame.schedule
    _refuse_changed_settings(job)
    state, data = job.store.state(), _Extent.of(job)
    if isinstance(order, Run):
        clock = min(parse_moment(order.at, series.time_zone) if order.at else NEVER, now())
        latest = schedule.gate_by(clock)
        warm_up = WARM_UP if schedule.at is None else DAILY_WARM_UP
        start, end = min(max(latest - warm_up, data.ready), latest), clock + 1
        late_from = latest if state.last_gate is None else state.last_gate
        live_from = latest if clock - latest < min(schedule.every, HOUR) else NEVER
    else:
        start, end = _backfill_range(job, order, data)
        late_from = live_from = NEVER
    if state.last_gate is not None:
        if isinstance(order, Backfill) and schedule.gate_after(state.last_gate) < start:
            log.info("%s starts where its store ends, so that it has no hole.", series.name)
        start = state.last_gate + 1
    gates = schedule.gates(start, end)
    if len(gates):
        data.check(series, int(gates[0]), int(gates[-1]), new=state.last_gate is None)
    return [Span(int(g[0]), int(g[-1]), late_from, live_from) for g in schedule.spans(gates)]


def period(start: str | None, end: str | None, zone: str) -> tuple[int, int]:
    """Read --from and --to. One that is missing sets no limit."""
    first = parse_moment(start, zone) if start else 0
    stop = parse_moment(end, zone) if end else NEVER
    if first >= stop:
        raise BadInput(f"--from {start} is not before --to {end}. Put the earlier time first.")
    return first, stop


@dataclass(frozen=True)
class _Extent:
    """How far the target's data reach."""

    ready: int
    """From when there is enough history to start."""
    end: int

    @classmethod
    def of(cls, job: Job) -> "_Extent":
        grid = job.series.frame.grid
        target = read_sources(job.series)[TARGET].rows
        known = np.sort(target.groupby("start")["known_at"].min().to_numpy())
        needed = LEAST_DAYS[job.series.kind] * grid.per_day
        ready = int(known[needed - 1]) if len(known) >= needed else NEVER
        return cls(ready, int(grid.end(grid.slot(target["start"].to_numpy())).max(initial=0)))

    def check(self, series: Series, first: int, last: int, new: bool) -> None:
        path, zone = series.target.path, series.time_zone
        if new and first < self.ready:
            start = (
                f" Start at {format_moment(self.ready, zone)} or later,"
                if self.ready < NEVER
                else ""
            )
            raise NotEnoughHistory(
                f"{path}: There is too little history before {format_moment(first, zone)}; "
                f"{LEAST_DAYS[series.kind]} days of values are needed.{start} "
                f"{'or add' if start else 'Add'} older data."
            )
        # A feed that has died still gets its gates, one by one. An old file does not.
        if last - self.end > LONG_AGO and (new or last - first > LONG_AGO):
            end = format_moment(self.end, zone)
            raise BadInput(
                f"{path}: The data end at {end}, long before {format_moment(last, zone)}. "
                f"Use `gridchorus backfill` with dates up to that end, or `run --at {end}`."
            )


def _backfill_range(job: Job, order: Backfill, data: _Extent) -> tuple[int, int]:
    series, first_gate = job.series, job.store.state().first_gate
    schedule, zone = series.frame.schedule, series.time_zone
    start, end = period(order.start, order.end, zone)
    end = min(end if order.end else data.end, now() + 1)
    if not order.start:
        start = first_gate or min(max(end - 365 * DAY, data.ready), schedule.gate_by(end - 1))
    elif not len(gates := schedule.gates(start, end)):
        raise BadInput(
            f"No gate lies between --from {order.start} and {format_moment(end, zone)}. Choose an "
            "earlier start or a later end; gates in the future are never issued."
        )
    elif first_gate is not None and gates[0] < first_gate:
        raise BadInput(
            f"--from {order.start} is before this store's first gate, "
            f"{format_moment(first_gate, zone)}, and a store only moves forward. "
            "Use another --store."
        )
    return start, end


def _refuse_changed_settings(job: Job) -> None:
    stored = job.store.settings()
    if stored is None:
        return
    before = _fixed(validated(Series, stored, str(job.store.folder.root)))
    for key, value in _fixed(job.series).items():
        if value != before[key]:
            raise BadInput(
                f"{key} has changed from {before[key]} to {value}, which the store at "
                f"{job.store.folder.root} cannot follow. Change it back, or use another --store."
            )


def _fixed(series: Series) -> dict[str, Any]:
    """The settings that give the tables and the learners' state their meaning."""
    settings = series.model_dump(exclude_none=True)
    return {
        key: settings.get(key)
        for key in ("kind", "time_zone", "step", "close", "transform", "levels", "schedule")
    } | {
        "target.stamp": series.target.stamp,
        "aggregator": state_layout(series.aggregator),
    }
