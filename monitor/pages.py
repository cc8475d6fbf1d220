"""The pages, and the report that holds them all."""

from typing import Any

from fastapi import APIRouter
from fastapi.responses import HTMLResponse

from ..core.errors import BadInput, StoreError
from ..core.time.moments import now
from ..pipeline.queries import Job
from .lookup import NamedJob, NamedOverview, StoreAt, gate_to_show
from .rendering import embedded, render
from .views.data import data_view
from .views.evaluation import WINDOWS, evaluation_view
from .views.experts import experts_view
from .views.gate import gate_view
from .views.overview import UNREADABLE, Overview, overviews
from .views.pictures import picture

router = APIRouter(default_response_class=HTMLResponse)


@router.get("/")
def all_series(store: StoreAt) -> str:
    """The front page: every series, the worst first."""
    return render("all.html", overviews=overviews(store, now()))


@router.get("/series/{name}")
def one_series(job: NamedJob, gate: str = "", expert: str = "") -> str:
    """The forecast of one gate, with the chosen expert's beside it."""
    shown, notice = gate_to_show(job, gate)
    return _page(job, "forecast", gate_view(job, shown, expert), notice)


@router.get("/series/{name}/experts")
def experts(job: NamedJob) -> str:
    """The experts' weights, confidences and failures."""
    return _page(job, "experts", experts_view(job))


@router.get("/series/{name}/evaluation")
def evaluation(job: NamedJob, window: str = "all") -> str:
    """The leaderboard and the charts of scores, over a window of days."""
    if window not in WINDOWS:
        raise BadInput(
            f"There is no window {window[:40]!r}. Choose {', '.join(WINDOWS)}. For any other "
            "dates, use `gridchorus evaluate` with --from and --to."
        )
    return _page(job, "evaluation", evaluation_view(job, window))


@router.get("/series/{name}/data")
def data(overview: NamedOverview) -> str:
    """Alerts, data and events. The alerts show even if the series' tables cannot be read."""
    problem = ""
    if overview.job and overview.badge != UNREADABLE:
        try:
            return _page(overview.job, "data", data_view(overview.job))
        except StoreError as error:
            problem = str(error)
    return render("alerts_only.html", overview=overview, problem=problem)


def report(job: Job) -> str:
    """All pages of a series as one HTML file, which needs no server and no network."""
    overview, files = Overview.of(job, now()), embedded()
    views = {
        "evaluation": evaluation_view(job, "all"),
        "forecast": gate_view(job, None, ""),
        "experts": experts_view(job),
        "data": data_view(job),
    }
    return render(
        "report.html",
        series=job.series,
        overview=overview,
        views=views,
        files=files,
        picture=picture,
    )


def _page(job: Job, tab: str, view: Any, notice: str = "") -> str:
    overview = Overview.of(job, now())
    return render(
        "series.html", series=job.series, overview=overview, tab=tab, view=view, notice=notice
    )
