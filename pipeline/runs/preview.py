"""`run --preview`: the next gate's forecast, made in a copy of the store that is thrown away."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from tempfile import TemporaryDirectory
from typing import NamedTuple

import pandas as pd

from ...core.errors import BadInput, Damaged
from ...core.time.moments import DAY, format_moment, now, parse_moment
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

FURTHEST_AHEAD = 2 * DAY
_NEEDED = ("observations", "events")


class Preview(NamedTuple):
    """One gate's forecast."""

    rows: pd.DataFrame
    is_published: bool
    """The gate has been issued already, so these are the rows that went out."""


def preview(jobs: list[Job], request: Run) -> list[Preview]:
    """The rows of the gate that is due, or else of the coming one, from what is known by now.

    The jobs are one series, or else members and then their totals.
    """
    if (gate := _issued_gate(jobs[-1], request)) is not None:
        return [Preview(_rows(job, format_moment(gate)), is_published=True) for job in jobs]
    with issued_in_copies(jobs, request) as copies:
        return [Preview(_rows(copy, "latest"), is_published=False) for copy in copies]


@contextmanager
def issued_in_copies(jobs: list[Job], request: Run) -> Iterator[list[Job]]:
    """The same series in a temporary store, whose last gate is the one that is previewed."""
    with TemporaryDirectory() as scratch:
        copies = [Job(job.series, scratch) for job in jobs]
        replays = [_prepare(job, copy, request) for job, copy in zip(jobs, copies, strict=True)]
        if jobs[-1].series.members:
            end = max(one.end for one in replays)
            replays = [Replay(one.start, end) for one in replays]
            raising(run_together(copies, replays, Steps(evaluate=lambda _: None)))
        else:
            replay(copies[0], replays[0].start, replays[0].end)
        yield copies


def _rows(job: Job, gate: str) -> pd.DataFrame:
    return select(job, "forecasts", gate).drop(columns="origin")


def _issued_gate(job: Job, request: Run) -> int | None:
    """The first gate from `--at` on, if the store has it already."""
    if not request.at or not job.store.folder.exists(DESCRIPTION):
        return None
    gate = job.series.frame.schedule.gate_after(parse_moment(request.at, job.series.time_zone) - 1)
    with suppress(Damaged):  # the copy will be mended
        return gate if gate <= (job.store.state().last_gate or 0) else None
    return None


def _prepare(job: Job, copy: Job, request: Run) -> Replay:
    """Bring the copy up to date with the sources, and say which gates it is to issue."""
    schedule, zone = job.series.frame.schedule, job.series.time_zone
    asked = schedule.gate_by(parse_moment(request.at, zone) if request.at else now())
    if asked > max(now() + FURTHEST_AHEAD, schedule.gate_after(now())):
        raise BadInput(f"--at {request.at} is over two days ahead. Preview an earlier gate.")
    check_changes(job, stored_series(job))
    if job.store.folder.exists(DESCRIPTION):
        _copy_what_a_gate_needs(job, copy)
    state = copy.store.state()
    ingested = ingest(copy, make_plan(copy, request, state))
    commit_observations(copy, ingested)
    gates = [gate for span in ingested.spans for gate in (span.first, span.last)]
    gates = gates or [schedule.gate_after(state.last_gate or now())]
    return Replay(gates[0], max(gates[-1], asked) + 1)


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
