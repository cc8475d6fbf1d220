"""From a request to the series and the gate that it is about."""

import re
from contextlib import suppress
from typing import Annotated

from fastapi import Depends, HTTPException, Query, Request

from ..core.time.moments import format_moment, now, parse_moment
from ..pipeline.job import Job
from ..pipeline.queries.health import look_up, stored_job
from ..storage.parquet import moments_in
from .views.overview import Standing


def _store(request: Request) -> str:
    return request.app.state.store


StoreAt = Annotated[str, Depends(_store)]


def _standing(name: str, store: StoreAt) -> Standing:
    """Also of a series that has nothing but the record of a failed run."""
    if _is_name(name):
        job, found = look_up(store, name, clock := now())
        if job or found.alerts:
            return Standing(job, found, clock)
    raise HTTPException(404, f"There is no series {name!r} in this store.")


def _job(name: str, store: StoreAt) -> Job:
    with suppress(FileNotFoundError, NotADirectoryError):
        if _is_name(name):
            return stored_job(store, name)
    (failure, *_) = _standing(name, store).health.alerts.values()
    raise HTTPException(404, f"{name} has issued no forecast, as its run failed. {failure.message}")


def _is_name(text: str) -> bool:
    return bool(re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_-]{0,99}", text))


NamedStanding = Annotated[Standing, Depends(_standing)]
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
