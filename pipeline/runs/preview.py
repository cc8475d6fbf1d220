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
from ..requests import Replay, Run
from ..steps.ingest import ingest
from ..summary import raising
from .commits import commit_observations
from .repair import recover, replay
from .steps import Steps
from .together import run_together

_NEEDED = ("observations", "events")


def preview(jobs: list[Job], request: Run) -> list[pd.DataFrame]:
    """The rows of the gate that is due, or else of the coming one, from what is known by now.

    The jobs are one series, or else members and then their totals.
    """
    with TemporaryDirectory() as scratch:
        copies = [Job(job.series, scratch) for job in jobs]
        replays = [_prepare(job, copy, request) for job, copy in zip(jobs, copies, strict=True)]
        if jobs[-1].series.members:
            end = max(one.end for one in replays)
            replays = [Replay(one.start, end) for one in replays]
            raising(run_together(copies, replays, Steps(evaluate=lambda _: None)))
        else:
            replay(copies[0], replays[0].start, replays[0].end)
        return [select(copy, "forecasts", gate="latest").drop(columns="origin") for copy in copies]


def _prepare(job: Job, copy: Job, request: Run) -> Replay:
    """Bring the copy up to date with the sources, and say which gates it is to issue."""
    check_changes(job, stored_series(job))
    if job.store.folder.exists(DESCRIPTION):
        _copy_what_a_gate_needs(job, copy)
    state = copy.store.state()
    ingested = ingest(copy, make_plan(copy, request, state))
    commit_observations(copy, ingested)
    gates = [gate for span in ingested.spans for gate in (span.first, span.last)]
    gates = gates or [job.series.frame.schedule.gate_after(state.last_gate or now())]
    return Replay(gates[0], gates[-1] + 1)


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
