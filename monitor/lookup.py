"""From a request to the series and the gate that it is about."""

import re
from contextlib import suppress
from typing import Annotated

import pandas as pd
from fastapi import Depends, HTTPException, Query, Request

from ..core.time.moments import format_moment, now, parse_moment
from ..pipeline.queries import Job
from ..pipeline.queries.forecasts import first_and_latest_gate, published_forecast
from ..pipeline.queries.health import look_up, stored_job
from .views.overview import Overview


def _store(request: Request) -> str:
    return request.app.state.store


StoreAt = Annotated[str, Depends(_store)]


def _overview(name: str, store: StoreAt) -> Overview:
    """Also of a series that has nothing but the record of a failed run."""
    if _is_name(name):
        job, found = look_up(store, name, clock := now())
        if job or found.alerts:
            return Overview(job, found, clock)
    raise HTTPException(404, f"There is no series {name!r} in this store.")


def _job(name: str, store: StoreAt) -> Job:
    with suppress(FileNotFoundError, NotADirectoryError):
        if _is_name(name):
            return stored_job(store, name)
    (failure, *_) = _overview(name, store).health.alerts.values()
    raise HTTPException(404, f"{name} has issued no forecast, as its run failed. {failure.message}")


def _is_name(text: str) -> bool:
    return bool(re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_-]{0,99}", text))


NamedOverview = Annotated[Overview, Depends(_overview)]
NamedJob = Annotated[Job, Depends(_job)]
GateQuery = Annotated[
    str | None, Query(description="In the series' zone, unless it has an offset. Default: latest.")
]


def moment_of(job: Job, text: str) -> int:
    """The moment that a query's text names, in the series' zone unless it has an offset."""
    # The + of an offset arrives as a space, unless the caller encoded it.
    return parse_moment(re.sub(r"(:\d\d) (\d\d:?\d\d)$", r"\1+\2", text), job.series.time_zone)


def issued_forecast(job: Job, text: str | None) -> pd.DataFrame:
    """The forecast of the gate that `?gate=` names, by default the latest. Else it is a 404."""
    if text and text != "latest":
        gate = moment_of(job, text)
    elif gates := first_and_latest_gate(job):
        _, gate = gates
    else:
        raise HTTPException(404, f"{job.series.name} has issued no forecast yet.")
    if gate < 0 or (rows := published_forecast(job, gate)).empty:
        when = format_moment(gate, job.series.time_zone) if gate > 0 else text
        raise HTTPException(404, f"{job.series.name} has issued no forecast at {when}.")
    return rows
