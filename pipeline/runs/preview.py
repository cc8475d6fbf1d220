"""`run --preview`: the next gate's forecast, made in a copy of the store that is thrown away."""

from tempfile import TemporaryDirectory

import pandas as pd

from ...core.time.moments import now
from ...storage.backends.folder import STAGING
from ...storage.fits import FITS
from ...storage.layout import OBSERVATIONS, table_of_file
from ...storage.store import DESCRIPTION
from ..changes import check_changes, stored_series
from ..job import Job
from ..plan import make_plan
from ..queries.export import select
from ..requests import Run
from ..steps.ingest import ingest
from .commits import commit_observations
from .repair import recover, replay

_NEEDED = ("observations", "events")


def preview(job: Job, request: Run) -> pd.DataFrame:
    """The rows of the gate that is due, or else of the coming one, from what is known by now."""
    check_changes(job, stored_series(job))
    with TemporaryDirectory() as scratch:
        copy = Job(job.series, scratch)
        if job.store.folder.exists(DESCRIPTION):
            _copy_what_a_gate_needs(job, copy)
        state = copy.store.state()
        ingested = ingest(copy, make_plan(copy, request, state))
        commit_observations(copy, ingested)
        gates = [gate for span in ingested.spans for gate in (span.first, span.last)]
        gates = gates or [job.series.frame.schedule.gate_after(state.last_gate or now())]
        replay(copy, gates[0], gates[-1] + 1)
        return select(copy, "forecasts", gate="latest").drop(columns="origin")


def _copy_what_a_gate_needs(job: Job, copy: Job) -> None:
    with job.store.locked():
        latest = job.store.files("forecasts")[-1:]  # in case the state is damaged
        parts = (DESCRIPTION, "_state/*", FITS, f"{STAGING}/*", OBSERVATIONS, "events/*/*", *latest)
        job.store.folder.copy_to(copy.store.folder, parts)
    recover(copy, lambda store, state: store.committed_in(state, *_NEEDED))
    commit = copy.commit()
    commit.state.undelivered = []  # a preview delivers nothing
    for path in {*copy.store.committed(commit.state), *latest}:
        if table_of_file(path) not in (*_NEEDED, "_state"):
            commit.remove(path)
    commit.finish()
