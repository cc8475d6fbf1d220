"""How each series stands, in a word."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..pipeline.health import Health, health, survey
from ..pipeline.job import Job
from ..storage.store import State


class Verdict(NamedTuple):
    rank: int
    word: str
    tone: str
    """bad, warn, busy or good. Each has its own shape, and not only its colour."""


UNREADABLE = Verdict(0, "Unreadable", "bad")
OVERDUE = Verdict(1, "Gate missed", "bad")
FALLBACK = Verdict(2, "Fallback", "bad")
DEGRADED = Verdict(3, "Degraded", "warn")
ALERT = Verdict(4, "Alert", "warn")
CATCHING_UP = Verdict(5, "Catching up", "busy")
NOT_STARTED = Verdict(6, "Not started", "busy")
WELL = Verdict(7, "Well", "good")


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
        if "store" in alerts:
            return UNREADABLE
        if state.last_gate is None:
            return NOT_STARTED
        if self.progress is not None:
            return CATCHING_UP
        if "overdue" in alerts:
            return OVERDUE
        by_status = {"fallback": FALLBACK, "degraded": DEGRADED}
        return by_status.get(state.status or "", ALERT if alerts else WELL)

    @property
    def progress(self) -> float | None:
        """How far an unfinished backfill, or a run after downtime, has come."""
        first, last, planned = self.state.first_gate, self.state.last_gate, self.state.planned
        return (last - first) / (planned - first) if first and last and last < planned else None

    @property
    def data_age(self) -> int | None:
        if not (self.job and self.state.newest):
            return None
        grid = self.job.series.frame.grid
        return self.clock - int(grid.end(grid.slot(np.array([self.state.newest])))[0])

    def record(self) -> dict[str, Any]:
        recent = {name: self.state.recent.get(name) for name in ("crps", "skill", "coverage_90")}
        about = {"name": self.health.series, "state": self.verdict.word}
        return about | self.health.record() | {"data_age_seconds": self.data_age} | recent


def standings(store: str, clock: int) -> list[Standing]:
    """Worst first."""
    found = (Standing(job, one, clock) for job, one in survey(store, clock))
    return sorted(found, key=lambda one: (one.verdict.rank, -len(one.health.alerts)))
