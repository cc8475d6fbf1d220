"""The small references that steps pass to each other. The data stay in the store."""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from ..aggregators.chain.chain import Chain, Role
from ..configs.experts import External, PointExpert
from ..configs.messages import validated
from ..configs.series import Series
from ..core.arrays import Ints, Times
from ..core.errors import BadInput, Damaged
from ..core.history import History, forecast_of
from ..core.time.moments import NEVER, YEAR
from ..core.time.schedule import Rows
from ..experts.pool import PoolMember, build_pool
from ..sources.variables import SourceData, read_sources
from ..storage.commit import Commit
from ..storage.observations import StoredVariables, stored_columns, stored_versions
from ..storage.store import State, Store

ORIGINS = ("backfill", "late", "live")


@dataclass(frozen=True)
class Job:
    """One series in one store."""

    series: Series
    location: str

    @classmethod
    def of(cls, settings: dict[str, Any], location: str, where: str) -> "Job":
        job = cls(validated(Series, settings, where), location)
        try:
            job.chain()  # it checks the experts' names, and the options that refer to them
        except BadInput as error:
            raise BadInput(f"{where}: {error}") from None
        return job

    def __reduce__(self) -> tuple[Any, ...]:
        """A worker gets the settings, and none of what is cached here."""
        return Job, (self.series, self.location)

    @cached_property
    def store(self) -> Store:
        return Store(self.location, self.series.name)

    @cached_property
    def pool(self) -> list[PoolMember]:
        return build_pool(self.series)

    def chain(self) -> Chain:
        """The learners, before they have learned anything."""
        roles = [
            Role(
                member.name,
                member.expert.gives_points,
                isinstance(member.settings, PointExpert) and not member.settings.domain,
                member.panel,
            )
            for member in self.pool
            if member.mixed
        ]
        return Chain(self.series.aggregator, self.series.frame, roles)

    def delivery(self, state: State, forgiving: bool, whole: bool = False) -> SourceData:
        """What the sources say. They are read again only if the store has moved on since."""
        key = (state.last_gate, state.newest, forgiving)
        if key not in self._delivered:
            self._delivered.clear()
            held_until = partial(self._held_until, None if whole else state.last_gate)
            self._delivered[key] = read_sources(self.series, forgiving, held_until)
        return self._delivered[key]

    @cached_property
    def _delivered(self) -> dict[tuple[int | None, int, bool], SourceData]:
        return {}

    def _held_until(self, last_gate: int | None, variable: str) -> int | None:
        if last_gate is None:
            return None
        try:
            starts = stored_versions(self.store, variable, last_gate - YEAR)["start"]
        except Damaged:  # recovery will read it again
            return last_gate
        return min(int(starts.max()), last_gate) if len(starts) else None

    def commit(self) -> Commit:
        return Commit(self.store, self.series.frame.schedule.rows_per_day)

    def history(self, first_gate: int) -> History:
        """All that an expert can need from this gate on: its window, back from an old refit."""
        frame = self.series.frame
        reach = max(
            member.settings.training_window(frame.grid.step).seconds for member in self.pool
        )
        long_ago, recently = first_gate - reach - 5 * YEAR, first_gate - YEAR
        starts = dict.fromkeys(self.series.sources, long_ago)
        starts |= {
            forecast_of(n): long_ago for n, source in self.series.inputs.items() if source.forecast
        }
        for expert in self.series.pool:
            if isinstance(expert, External):
                starts |= dict.fromkeys(
                    stored_columns(self.store, expert.label, recently), recently
                )
        return History(frame, StoredVariables(self.store, frame, starts))

    @cached_property
    def loaded_fits(self) -> dict[tuple[str, int], Any]:
        """The fits of the span at hand, by expert and refit time."""
        return {}

    @cached_property
    def unsaved_fits(self) -> dict[tuple[str, int], Any]:
        """What is kept for the length of a run only: timeouts, and fits that cannot be saved."""
        return {}


@dataclass(frozen=True)
class Span:
    """The consecutive gates from `first` to `last`, both included."""

    first: int
    last: int
    late_from: int = NEVER
    live_from: int = NEVER
    due_by: float | None = None
    """When, by the real clock, the deadline of its run falls."""
    planned: int = 0
    """The last gate of its run."""
    fits_from: int = 0
    """The fits of earlier refit times are another worker's to make."""

    def gates(self, job: Job) -> Times:
        return job.series.frame.schedule.gates(self.first, self.last + 1)

    def rows(self, job: Job) -> Rows:
        return job.series.frame.schedule.rows(self.gates(job))

    def origins(self, gates: Times) -> Ints:
        """Each gate's place in `ORIGINS`."""
        return np.where(gates >= self.live_from, 2, gates >= self.late_from)
