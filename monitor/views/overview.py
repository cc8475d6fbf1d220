"""How each series stands, in a word."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ...pipeline.queries import Job, State
from ...pipeline.queries.health import Health, health, survey


class Badge(NamedTuple):
    """The state of a series in a word or two. A lower `rank` is worse."""

    rank: int
    word: str
    tone: str
    """bad, warn, busy, good or idle. Each has its own shape, and not only its colour."""


UNREADABLE = Badge(0, "Unreadable", "bad")
FAILING = Badge(1, "Run failed", "bad")
STOPPED = Badge(2, "Stopped", "bad")
NEVER_STARTED = Badge(2, "Not started", "bad")
OVERDUE = Badge(3, "Gate missed", "bad")
FALLBACK = Badge(4, "Fallback", "bad")
DEGRADED = Badge(5, "Degraded", "warn")
ALERT = Badge(6, "Alert", "warn")
CATCHING_UP = Badge(7, "Catching up", "busy")
NOT_STARTED = Badge(8, "Not started", "busy")
WELL = Badge(9, "Well", "good")
BACKTEST = Badge(10, "Backtest", "idle")
RETIRED = Badge(11, "Retired", "idle")


@dataclass(frozen=True)
class Overview:
    """A series' health as of `clock`. It has no `job` if its settings cannot be read."""

    job: Job | None
    health: Health
    clock: int

    @classmethod
    def of(cls, job: Job, clock: int) -> "Overview":
        """Work out the health of a job."""
        return cls(job, health(job, clock), clock)

    @property
    def state(self) -> State:
        """The series' saved state."""
        return self.health.state

    @property
    def badge(self) -> Badge:
        """The worst that can be said of the series."""
        state, alerts = self.state, self.health.alerts
        kinds = {alert.kind for alert in alerts.values()}
        if self.health.retired:
            return RETIRED
        if "store_unreadable" in kinds:
            return UNREADABLE
        if "run_failed" in kinds:
            return FAILING
        if state.last_gate is None:
            return NEVER_STARTED if "run_stopped" in kinds else NOT_STARTED
        if self.progress is not None:
            return STOPPED if "run_stopped" in kinds else CATCHING_UP
        if "overdue_gate" in kinds:
            return OVERDUE
        if state.status != "ok":
            return FALLBACK if state.status == "fallback" else DEGRADED
        return ALERT if alerts else BACKTEST if self.health.backtest_only else WELL

    @property
    def progress(self) -> float | None:
        """How far an unfinished backfill, or a run after downtime, has come."""
        first, last, planned = self.state.first_gate, self.state.last_gate, self.state.planned
        if self.health.retired:
            return None
        return (last - first) / (planned - first) if first and last and last < planned else None

    @property
    def data_age(self) -> int | None:
        """Since the last sound outcome ended. None where no new data are expected."""
        if not (self.job and self.state.newest and self.health.next_gate):
            return None
        grid = self.job.series.frame.grid
        return max(self.clock - int(grid.end(grid.slot(np.array([self.state.newest])))[0]), 0)

    def record(self) -> dict[str, Any]:
        """The JSON object that `/api/series` gives for the series."""
        recent = {name: self.state.recent.get(name) for name in ("crps", "skill", "coverage_90")}
        about = {"name": self.health.series, "state": self.badge.word}
        return about | self.health.record() | {"data_age_seconds": self.data_age} | recent


def overviews(store: str, clock: int) -> list[Overview]:
    """Every series in a store as of `clock`, the worst first."""
    found = (Overview(job, one, clock) for job, one in survey(store, clock))
    return sorted(found, key=lambda one: (one.badge.rank, -len(one.health.alerts)))
