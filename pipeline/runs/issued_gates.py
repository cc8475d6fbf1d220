"""Ask the experts again about gates that are issued, above all with the weather that then came."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np
import pyarrow as pa

from ...core.arrays import Floats, Times
from ...core.time.moments import DAY, NEVER, seconds_of
from ...core.versions import Change
from ...storage.commit import Commit
from ...storage.layout import WAIT_FOR_WEATHER, WEATHER_MISSES
from ...storage.parquet import moments_in, optional, timestamps
from ..job import Job
from ..plan import Span, make_plan
from ..queries.tables import read_table
from ..requests import Replay
from ..results import Fits, SpanInputs
from ..steps.explaining.again import MixAgain
from ..steps.explaining.changes import Replaced, variables_of
from ..steps.explaining.parts import usual_days
from ..steps.retrain import retrain

REPLACED_PAST = 100 * DAY
"""Experts correct a weather forecast by its recent bias, which a perfect one does not have."""


class IssuedGates:
    """Some consecutive gates of a store. Fits are loaded, or made, only when they are needed."""

    def __init__(self, job: Job, gates: Times) -> None:
        plan = make_plan(job, Replay(int(gates[0]), int(gates[-1]) + 1), job.store.state())
        self._job, self.inputs = job, SpanInputs.read(job, Span(gates, plan))

    @cached_property
    def fits(self) -> Fits:
        """Those that served. None is saved."""
        return retrain(self._job, self.inputs, Fits(), saves=False)

    @cached_property
    def mix(self) -> MixAgain:
        """The mix, with the weights that it had."""
        span, rows, weights = self.inputs.span, self.inputs.rows, {}
        stored = read_table(self._job, "weights", span.first, span.last + 1)
        for name, own in stored.groupby("expert", observed=True) if len(stored) else ():
            weights[str(name)] = np.zeros(len(rows))
            firsts = np.searchsorted(rows.gates, seconds_of(own["issued_at"]))
            weights[str(name)][firsts + own["lead"] - rows.leads[firsts]] = own["weight"]
        return MixAgain(self._job, self.inputs, self.fits, weights)

    def moved_by(self, changes: Mapping[str, Change]) -> Floats:
        """How far some changes of the inputs move each median, before any adjustment: (row,).

        Where no expert can say, the regression of the usual day does.
        """
        history, rows = self.inputs.history, self.inputs.rows
        moved = self.mix.change(changed := history.changed(changes))
        if not np.isnan(moved).any():
            return moved
        for usual, here in usual_days(self._job, self.inputs, self.fits):
            unsaid = here & np.isnan(moved)
            after, before = (usual.of_weather(one, rows, unsaid) for one in (changed, history))
            moved[unsaid] = after - before
        return moved

    def miss_of_weather(self) -> Floats:
        """How far the observed weather would have moved each median. NaN until it is observed."""
        series, history, rows = self._job.series, self.inputs.history, self.inputs.rows
        if not (names := series.forecast_weather):
            return np.zeros(len(rows))
        first = int(history.frame.grid.slot(rows.gates[:1] - REPLACED_PAST)[0])
        slots = np.arange(first, rows.slots.max() + 1)
        changes: dict[str, Change] = {
            variable: Replaced(first, history.observed(NEVER, slots, observed))
            for name in names
            for variable, observed in variables_of(history, name).items()
            if variable != observed
        }
        factor, _ = series.known_changes.terms(rows.gates, rows.slots)
        is_observed = np.isfinite([history.observed(NEVER, rows.slots, name) for name in names])
        return np.where(is_observed.any(axis=0), self.moved_by(changes) * factor, np.nan)


def stage_weather_misses(job: Job, commit: Commit) -> None:
    """Add the rows of `_weather_misses` for the gates whose weather is now observed."""
    series, state, frame = job.series, commit.state, job.series.frame
    if not (series.stores_explanations and series.forecast_weather and state.last_gate):
        return
    if frame.schedule.is_far:  # most of its horizon has no weather forecast to blame
        return
    start = max(state.first_gate or 0, state.last_gate - WAIT_FOR_WEATHER)
    for path in job.store.files(WEATHER_MISSES, start)[-1:]:
        done = moments_in(job.store.read_file(path, ["issued_at"]), "issued_at")
        start = max(start, int(done.max()) + 1)
    gates, history = frame.schedule.gates(start, state.last_gate + 1), job.history(start)
    newest = history.newest(np.array([NEVER]), series.forecast_weather[0])[0]
    rows = frame.schedule.rows(gates)
    for some in frame.schedule.spans(gates[rows.slots[rows.edges[1:] - 1] <= newest]):
        issued = IssuedGates(job, some)
        rows = issued.inputs.rows
        keys = {"issued_at": timestamps(rows.gates), "lead": rows.leads.astype(np.int32)}
        misses = {"miss_weather": optional(issued.miss_of_weather())}
        commit.append(WEATHER_MISSES, pa.table(keys | misses))
