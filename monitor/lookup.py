"""From a request to the series and the gate that it is about."""

import re
from typing import Annotated

from fastapi import Depends, HTTPException, Query, Request

from ..core.times import format_moment, parse_moment
from ..pipeline.health import stored_job
from ..pipeline.job import Job
from ..storage.parquet import moments_in


def _store(request: Request) -> str:
    return request.app.state.store


StoreAt = Annotated[str, Depends(_store)]


def _job(name: str, store: StoreAt) -> Job:
    try:
        if re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_-]{0,99}", name):
            return stored_job(store, name)
    except (FileNotFoundError, NotADirectoryError):
        pass
    raise HTTPException(404, f"There is no series {name!r} in this store.")


NamedJob = Annotated[Job, Depends(_job)]
GateQuery = Annotated[
    str | None, Query(description="In the series' zone, unless it has an offset. Default: latest.")
]


def moment_of(job: Job, text: str) -> int:
    # The + of an offset arrives as a space, unless the caller encoded it.
    return parse_moment(re.sub(r"(:\d\d) (\d\d:?\d\d)$", r"\1+\2", text), job.series.time_zone)


def latest_gate(job: Job) -> int | None:
    """The last that can be read. A commit names its gate a moment before its files are there."""
    if (last := job.store.state().last_gate) is None:
        return None
    paths = job.store.files("forecasts", last, last + 1) or job.store.files("forecasts")
    return (
        int(moments_in(job.store.read_file(paths[-1], ["issued_at"]), "issued_at").max())
        if paths
        else None
    )


def issued_gate(job: Job, text: str | None) -> int:
    gate = latest_gate(job) if text in (None, "", "latest") else moment_of(job, text)
    if gate is None:
        raise HTTPException(404, f"{job.series.name} has issued no forecast yet.")
    if gate < 0 or not job.store.read("forecasts", gate, gate + 1, ["issued_at"]):
        when = format_moment(gate, job.series.time_zone) if gate > 0 else text
        raise HTTPException(404, f"{job.series.name} has issued no forecast at {when}.")
    return gate
