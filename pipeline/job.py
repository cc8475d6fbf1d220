"""The small references that steps pass to each other. The data stay in the store."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from ..aggregators.chain import Chain
from ..configs.series import Series
from ..core.arrays import Ints, Times
from ..core.errors import BadInput
from ..core.history import TARGET, History
from ..core.schedule import Rows
from ..core.times import NEVER, YEAR
from ..experts.pool import Seat, seats
from ..sources.series_file import read_series
from ..storage.commit import Commit
from ..storage.observations import as_versions, stored_versions
from ..storage.store import Store

ORIGINS = ("backfill", "late", "live")


@dataclass(frozen=True)
class Job:
    """One series in one store."""

    series: Series
    location: str

    @classmethod
    def open(cls, series_file: str | Path, location: str) -> "Job":
        job = cls(read_series(series_file), location)
        try:
            job.chain()  # it checks the experts' names, and the options that refer to them
        except BadInput as error:
            raise BadInput(f"{series_file}: {error}") from None
        return job

    @cached_property
    def store(self) -> Store:
        return Store(self.location, self.series.name)

    @cached_property
    def seats(self) -> list[Seat]:
        return seats(self.series)

    def chain(self) -> Chain:
        """The learners, before they have learned anything."""
        names = [seat.name for seat in self.seats if seat.mixed]
        return Chain(self.series.aggregator, self.series.frame, names)

    def commit(self) -> Commit:
        return Commit(self.store, self.series.frame.schedule.rows_per_day)

    def history(self, first_gate: int) -> History:
        """All that an expert can need from this gate on: its window, back from an old refit."""
        frame = self.series.frame
        reach = max(seat.settings.training_window(frame.grid.step).seconds for seat in self.seats)
        variables = {}
        for name in self.series.sources:
            rows = stored_versions(self.store, name, first_gate - reach - 5 * YEAR)
            if name == TARGET:
                rows["value"] = frame.transform.forward(rows["value"].to_numpy())
            variables[name] = as_versions(rows, frame.grid)
        return History(frame, variables)


@dataclass(frozen=True)
class Span:
    """The consecutive gates from `first` to `last`, both included."""

    first: int
    last: int
    late_from: int = NEVER
    live_from: int = NEVER

    def gates(self, job: Job) -> Times:
        return job.series.frame.schedule.gates(self.first, self.last + 1)

    def rows(self, job: Job) -> Rows:
        return job.series.frame.schedule.rows(self.gates(job))

    def origins(self, gates: Times) -> Ints:
        """Each gate's place in `ORIGINS`."""
        return np.where(gates >= self.live_from, 2, gates >= self.late_from)
