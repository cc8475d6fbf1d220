"""How each series stands, in a word."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ...pipeline.job import Job
from ...pipeline.queries.health import Health, health, survey
from ...storage.state import State


class Verdict(NamedTuple):
    rank: int
    word: str
    tone: str
    """bad, warn, busy, good or idle. Each has its own shape, and not only its colour."""


UNREADABLE = Verdict(0, "Unreadable", "bad")
FAILING = Verdict(1, "Run failed", "bad")
STOPPED = Verdict(2, "Stopped", "bad")
NEVER_STARTED = Verdict(2, "Not started", "bad")
OVERDUE = Verdict(3, "Gate missed", "bad")
FALLBACK = Verdict(4, "Fallback", "bad")
DEGRADED = Verdict(5, "Degraded", "warn")
ALERT = Verdict(6, "Alert", "warn")
CATCHING_UP = Verdict(7, "Catching up", "busy")
NOT_STARTED = Verdict(8, "Not started", "busy")
WELL = Verdict(9, "Well", "good")
BACKTEST = Verdict(10, "Backtest", "idle")
RETIRED = Verdict(11, "Retired", "idle")


@dataclass(frozen=True)
class Standing:
    job: Job | None
    health: Health
    clock: int

    @classmethod
    def of(cls, job: Job, clock: int) -> "Standing":
        return cls(job, health(job, clock), clock)

    @property
    def state(self) -> State:
        return self.health.state

    @property
    def verdict(self) -> Verdict:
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
        recent = {name: self.state.recent.get(name) for name in ("crps", "skill", "coverage_90")}
        about = {"name": self.health.series, "state": self.verdict.word}
        return about | self.health.record() | {"data_age_seconds": self.data_age} | recent


def standings(store: str, clock: int) -> list[Standing]:
    """Worst first."""
    found = (Standing(job, one, clock) for job, one in survey(store, clock))
    return sorted(found, key=lambda one: (one.verdict.rank, -len(one.health.alerts)))
