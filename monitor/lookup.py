"""From a request to the series and the gate that it is about."""

import re
from contextlib import suppress
from typing import Annotated

import numpy as np
import pandas as pd
from fastapi import Depends, HTTPException, Query, Request

from ..core.errors import BadInput
from ..core.time.moments import (
    DAY,
    format_moment,
    from_wall_clock,
    is_date,
    local_dates,
    now,
    parse_moment,
    wall_clock,
)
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
    return parse_moment(_with_plus(text), job.series.time_zone)


def _with_plus(text: str) -> str:
    """The + of an offset arrives as a space, unless the caller encoded it."""
    return re.sub(r"(:\d\d) (\d\d:?\d\d)$", r"\1+\2", text)


def gate_to_show(job: Job, text: str) -> tuple[int | None, str]:
    """The gate that a page opens for `?gate=`, and a notice if that is not quite what was typed.

    A date stands for its first gate. None stands for the latest.
    """
    if text in ("", "latest") or not (gates := first_and_latest_gate(job)):
        return None, ""
    (first, latest), zone, schedule = gates, job.series.time_zone, job.series.frame.schedule
    reading, notice = parse_moment(_with_plus(text), "UTC"), ""
    try:
        asked = moment_of(job, text)
    except BadInput:  # it is a time, as UTC has shown, so a clock change is to blame
        asked = int(from_wall_clock(np.array([reading]), zone)[0])
        notice = "The clocks skip that time, so this is the gate at the change."
        if wall_clock(np.array([asked]), zone)[0] == reading:
            notice = (
                "The clocks show that time twice. This is the first; Later leads to the second."
            )
    if is_date(text) and first - DAY < asked <= latest:
        following = schedule.gate_after(max(asked, first) - 1)
        if local_dates(np.array([following]), zone)[0] == reading:
            return following, ""
    typed = text.strip().replace("T", " ")
    if asked < first:
        return first, f"The store has no gate as early as {typed}. This is its first."
    if asked >= schedule.gate_after(latest) or (is_date(text) and asked > latest):
        return latest, f"No gate has been issued for {typed} yet. This is the latest."
    if (gate := schedule.gate_by(asked)) != asked:
        notice = (
            f"There is no gate {'on' if is_date(text) else 'at'} {typed}. This is the one before."
        )
    return gate, notice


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
