"""`retrain` for a fleet, and the turns that spread its series over the hours before a refit."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ...configs.experts import Cadence
from ...configs.fields import digest
from ...core.errors import GridchorusError
from ...core.history import Frame
from ...core.time.moments import HOUR, WEEK
from ...experts.refits import refit_times
from ..job import Job
from ..runs.retraining import LOOK_AHEAD, retrain_series
from ..runs.run import progress
from ..runs.workers import Workers
from ..summary import Summary
from .series_files import Fleet

TURNS_WITHIN = 0.75
"""The share of a window over which the series' turns are spread."""
CATCH_UP_AT = 0.85
"""How far into a window all series get another turn, in case they have missed their own."""
YOUNG_FOR = 14 * WEEK
"""For so long after its first gate, a series may have too little history for monthly refits."""


class Window(NamedTuple):
    """From the gate that makes the data of some fits final, to the first gate that they serve."""

    start: int
    end: int

    def hour_at(self, share: float) -> int:
        """The moment that lies about this share of the way in, a whole number of hours."""
        return self.start + int(share * (self.end - self.start)) // HOUR * HOUR

    def turn_of(self, name: str) -> int:
        """When a series is to be retrained. It follows from a hash of the name."""
        return self.hour_at(TURNS_WITHIN * int(digest(name)[:4], 16) / 16**4)


def retrain_fleet(fleet: Fleet, workers: Workers, turns_by: int | None = None) -> list[Summary]:
    """Retrain every series, or only those whose turn has come by the moment `turns_by`.

    Members and totals are fitted like any series. Each series' error is in its summary.
    """
    jobs = fleet.jobs if turns_by is None else [job for job, _ in _due(fleet.jobs, turns_by)]
    found = {}
    for one in _results(jobs, workers):
        found[one.series] = one
        progress.debug("%s: %d of %d %s", "retrain", len(found), len(jobs), "series")
    names = [job.series.name for job in fleet.jobs]
    return [found.get(name, Summary(name)) for name in names] + fleet.refused


def latest_turn(jobs: Iterable[Job], clock: int) -> int | None:
    """The latest turn that has come for any of these series. None while no refit is near."""
    turns = [
        turn
        for job, window in _due(jobs, clock)
        for turn in (window.turn_of(job.series.name), window.hour_at(CATCH_UP_AT))
    ]
    return max((turn for turn in turns if turn <= clock), default=None)


def _due(jobs: Iterable[Job], clock: int) -> Iterator[tuple[Job, Window]]:
    """The series whose turn has come, and whose new fits do not serve yet. It reads no table."""
    windows = {}  # a fleet shares its schedule
    for job in jobs:
        frame = job.series.frame
        if frame.schedule not in windows:
            windows[frame.schedule] = [_window(frame, one, clock) for one in ("monthly", "weekly")]
        monthly, weekly = windows[frame.schedule]  # a quarter or a year starts with a month
        window = monthly or (weekly if weekly and _refits_weekly(job, clock) else None)
        if window and window.turn_of(job.series.name) <= clock:
            yield job, window


def _window(frame: Frame, cadence: Cadence, clock: int) -> Window | None:
    """The window of a cadence that `clock` lies in, if any."""
    gates = frame.schedule.gates(clock - LOOK_AHEAD, clock + LOOK_AHEAD)
    times = refit_times(gates, cadence, frame, history_start=np.zeros_like(gates))
    for first_served in np.flatnonzero(np.diff(times)) + 1:
        window = Window(int(gates[gates >= times[first_served]][0]), int(gates[first_served]))
        if window.start <= clock < window.end:
            return window
    return None


def _refits_weekly(job: Job, clock: int) -> bool:
    if any(member.settings.refit == "weekly" for member in job.models):
        return True
    with suppress(GridchorusError, OSError):  # its runs say what is wrong with the store
        return clock - (job.store.state().first_gate or 0) < YOUNG_FOR
    return False


def _results(jobs: list[Job], workers: Workers) -> Iterator[Summary]:
    if workers.at_once == 1 or len(jobs) < 2:
        yield from map(retrain_one, jobs)
        return
    with workers.started() as submit:
        pending = [submit(retrain_one, job) for job in jobs]
        for job, work in zip(jobs, pending, strict=True):
            try:
                yield work.result()
            except Exception as error:  # its worker died
                yield Summary.failed(job.series.name, error)


def retrain_one(job: Job) -> Summary:
    """Retrain a series, and return its error instead of raising it."""
    try:  # on a copy, so that its experts go when it is done
        return retrain_series(Job(job.series, job.location))
    except Exception as error:
        return Summary.failed(job.series.name, error)
