"""The pages, and the report that holds them all."""

from typing import Any, Literal

from fastapi import APIRouter
from fastapi.responses import HTMLResponse

from ..core.errors import StoreError
from ..core.time.moments import now
from ..pipeline.job import Job
from .lookup import NamedJob, NamedStanding, StoreAt, latest_gate, moment_of
from .rendering import embedded, render
from .views.data import data_view
from .views.evaluation import evaluation_view
from .views.experts import experts_view
from .views.gate import gate_view
from .views.overview import UNREADABLE, Standing, standings

router = APIRouter(default_response_class=HTMLResponse)


@router.get("/")
def all_series(store: StoreAt) -> str:
    return render("all.html", standings=standings(store, now()))


@router.get("/series/{name}")
def one_series(job: NamedJob, gate: str = "", expert: str = "") -> str:
    asked = moment_of(job, gate) if gate not in ("", "latest") else None
    return _page(job, "forecast", gate_view(job, latest_gate(job), asked, expert))


@router.get("/series/{name}/experts")
def experts(job: NamedJob) -> str:
    return _page(job, "experts", experts_view(job))


@router.get("/series/{name}/evaluation")
def evaluation(job: NamedJob, window: Literal["all", "30d", "7d"] = "all") -> str:
    return _page(job, "evaluation", evaluation_view(job, window))


@router.get("/series/{name}/data")
def data(standing: NamedStanding) -> str:
    """The alerts show here even where the series has no tables, or they cannot be read."""
    problem = ""
    if standing.job and standing.verdict != UNREADABLE:
        try:
            return _page(standing.job, "data", data_view(standing.job))
        except StoreError as error:
            problem = str(error)
    return render("alerts_only.html", standing=standing, problem=problem)


def report(job: Job) -> str:
    """One file that needs no server and no network."""
    views = {
        "evaluation": evaluation_view(job, "all"),
        "forecast": gate_view(job, latest_gate(job), None, ""),
        "experts": experts_view(job),
        "data": data_view(job),
    }
    standing = Standing.of(job, now())
    return render(
        "report.html", series=job.series, standing=standing, views=views, files=embedded()
    )


def _page(job: Job, tab: str, view: Any) -> str:
    standing = Standing.of(job, now())
    return render("series.html", series=job.series, standing=standing, tab=tab, view=view)
