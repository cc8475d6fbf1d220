"""`run --preview`: the next gate's forecast, made in a copy of the store that is thrown away."""

from dataclasses import replace
from tempfile import TemporaryDirectory

import pandas as pd

from ...core.time.moments import NEVER, now
from ...storage.backends.folder import STAGING
from ...storage.fits import FITS
from ...storage.layout import OBSERVATIONS, table_of_file
from ...storage.store import DESCRIPTION, State, Store
from ..job import Job, Span
from ..operations.recovery import recover
from ..plan import Run, plan_for
from ..queries.export import select
from ..steps.forecast import forecast
from ..steps.ingest import ingest
from ..steps.learn import aggregate


def preview(job: Job, request: Run) -> pd.DataFrame:
    """The gate that is due, or else the coming one, from what is known by now."""
    plan_for(job, request)
    with TemporaryDirectory() as scratch:
        copy = Job(job.series, scratch)
        if job.store.folder.exists(DESCRIPTION):
            _copy_what_a_gate_needs(job, copy)
        copy.store.describe(job.series.resolved())
        spans = plan_for(copy, request).spans
        if not spans:
            gate = job.series.frame.schedule.gate_after(copy.store.state().last_gate or now())
            spans = [Span(gate, gate)]
        ingest(copy, spans[-1].last)
        for span in spans:
            span = replace(span, late_from=NEVER, live_from=NEVER, due_by=None)
            aggregate(copy, span, forecast(copy, span))
        return select(copy, "forecasts", gate="latest").drop(columns="origin")


def _copy_what_a_gate_needs(job: Job, copy: Job) -> None:
    def copied(store: Store, state: State) -> list[str]:
        tables = ("observations", "events")
        return [path for path in store.committed(state) if table_of_file(path) in tables]

    with job.store.locked():
        latest = job.store.files("forecasts")[-1:]  # in case the state is damaged
        parts = (DESCRIPTION, "_state/*", FITS, f"{STAGING}/*", OBSERVATIONS, "events/*/*", *latest)
        job.store.folder.copy_to(copy.store.folder, parts)
    recover(copy, copied)
    commit = copy.commit()
    for path in {*copy.store.committed(commit.state), *latest}:
        if table_of_file(path) not in ("observations", "events", "_state"):
            commit.remove(path)
    commit.finish()
