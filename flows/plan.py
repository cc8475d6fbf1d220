"""The deployments that `serve` wants. It writes this plan to a file, which its runner follows."""

import math
from collections.abc import Iterable
from typing import Any

from pydantic import BaseModel

from ..core.time.moments import DAY, HOUR, now
from ..pipeline.job import Job


class Ticks(BaseModel):
    """A run starts `offset` seconds after each multiple of `every` seconds, counted in UTC."""

    every: int
    offset: int

    @classmethod
    def for_jobs(cls, jobs: Iterable[Job]) -> "Ticks":
        """Ticks on the gates of every series, and at least hourly.

        A tick with no gate due still polls the sources, and a daily gate stays on a tick when the
        clocks change by an hour.
        """
        schedules = {job.series.frame.schedule for job in jobs}
        last = [(schedule, schedule.gate_by(now())) for schedule in schedules]
        gates = [int(gate) for one, since in last for gate in one.gates(since, since + DAY)]
        every = math.gcd(HOUR, *(one.every for one in schedules), *(g - gates[0] for g in gates))
        return cls(every=every, offset=gates[0] % every)


class Planned(BaseModel):
    """The deployments `run/<name>`, `backfill/<name>` and `retrain/<name>` of some series files."""

    parameters: dict[str, Any]
    """Those that the three flows share."""
    series: list[str] = []
    """The names of the series that can be opened."""
    errors: list[str] = []
    """Why the others cannot."""
    ticks: Ticks | None = None
    """None if no series can be opened. Deployments that the files have are then left as they are,
    so that a passing typo costs no schedule."""
    retrain_turn: int | None = None
    """The latest turn to retrain any of the series, while a refit is near. Each starts one run."""


class Plan(BaseModel):
    """All the deployments that `serve` wants for one store, by name."""

    store: str
    store_tag: str
    """The tag that marks this store's deployments on a server that others use too."""
    own_server: bool
    deployments: dict[str, Planned]
