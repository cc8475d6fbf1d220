"""The JSON API, the metrics and the health check."""

from collections.abc import Callable
from typing import Annotated, Any, Literal

import numpy as np
import pandas as pd
from fastapi import APIRouter, Depends, HTTPException, Query, Response
from fastapi.responses import JSONResponse
from prometheus_client import CollectorRegistry, Gauge, generate_latest

from ..core.history import TARGET
from ..core.quantiles import cdf, level_name
from ..core.time.moments import now, seconds_of
from ..pipeline.queries import STATUSES, Job
from ..pipeline.queries.explanation import stored_explanation
from ..pipeline.queries.export import with_trading_day
from ..pipeline.queries.files import as_csv, records
from ..pipeline.queries.forecasts import parse_levels, quantiles_at
from ..pipeline.queries.leaderboard import score_warnings, stored_leaderboard
from ..pipeline.queries.periods import paths_frame, period_scores
from ..pipeline.queries.presentation import PRESENTATIONS
from ..pipeline.queries.risk import risk_evaluation
from ..pipeline.queries.tables import read_table, values_of
from .lookup import GateQuery, NamedJob, NamedOverview, StoreAt, issued_forecast
from .views.overview import Overview, overviews

router = APIRouter()
Records = list[dict[str, Any]]
Levels = Annotated[str | None, Query(description="Further levels, such as 0.025,0.975.")]
Above = Annotated[float | None, Query(description="Adds p_above.", allow_inf_nan=False)]
METRICS_TYPE = "text/plain; version=0.0.4; charset=utf-8"


def _forecast(
    job: NamedJob, gate: GateQuery = None, levels: Levels = None, above: Above = None
) -> pd.DataFrame:
    rows = issued_forecast(job, gate)
    asked = parse_levels(levels or "", "levels=")
    wanted = {name: level for level in asked if (name := level_name(level)) not in rows}
    if wanted:
        rows = rows.join(quantiles_at(job.series, rows, list(wanted.values())))
    if above is not None:
        stored, transform = job.series.published_levels, job.series.frame.transform
        quantiles = transform.forward(rows[list(map(level_name, stored))].to_numpy(float))
        limit = np.full(len(rows), max(above, 1e-300) if transform.log else above)
        chance = 1 - cdf(transform.forward(limit), quantiles, stored)
        rows = rows.join(pd.Series(chance, rows.index, name="p_above"))
    return rows


Forecast = Annotated[pd.DataFrame, Depends(_forecast)]


@router.get("/api/series")
def all_series(store: StoreAt) -> Records:
    """The health of every series, worst first."""
    return [one.record() for one in overviews(store, now())]


@router.get("/api/series/{name}")
def one_series(overview: NamedOverview) -> dict[str, Any]:
    """The health of one series."""
    return overview.record()


@router.get("/api/series/{name}/forecast")
def forecast(rows: Forecast) -> Records:
    """A row for each lead, with the columns of the table `forecasts`."""
    return records(rows)


@router.get("/api/series/{name}/forecast.csv", response_class=Response)
def forecast_csv(job: NamedJob, rows: Forecast) -> Response:
    """The same as a file, with times in the series' zone, and the outcomes that are known."""
    slots = job.series.frame.grid.slot(seconds_of(rows["target_start"]))
    rows = rows.join(pd.Series(values_of(job, TARGET, slots), rows.index, name="outcome"))
    is_price, first = PRESENTATIONS[job.series.kind].trading_days, rows.iloc[0]
    dated = first["day"] if is_price else f"{first['issued_at']:%Y%m%dT%H%MZ}"
    name = f"{job.series.name}_{dated}.csv"
    headers = {"Content-Disposition": f'attachment; filename="{name}"'}
    return Response(as_csv(rows, job.series.time_zone), headers=headers, media_type="text/csv")


@router.get("/api/series/{name}/explanation")
def explanation(job: NamedJob, gate: GateQuery = None) -> dict[str, Any]:
    """The parts of one gate's median and of its miss, and what they say in words."""
    if not (found := stored_explanation(job, _gate_of(job, gate))):
        raise HTTPException(
            404, "The store has no explanation of this gate. Try `gridchorus explain`."
        )
    return {"parts": records(found.parts), "sentence": " ".join(found.sentences)}


@router.get("/api/series/{name}/paths")
def paths(job: NamedJob, gate: GateQuery = None) -> Records:
    """The 200 paths of one gate: a row for each lead and path."""
    moment = _gate_of(job, gate)
    return records(with_trading_day(job.series, paths_frame(job, moment, moment + 1)))


@router.get("/api/series/{name}/periods")
def periods(job: NamedJob, gate: GateQuery = None) -> Records:
    """The peak, minimum and energy of the days and months that one gate covers."""
    moment = _gate_of(job, gate)
    return records(read_table(job, "periods", moment, moment + 1))


@router.get("/api/series/{name}/chances")
def chances(job: NamedJob, gate: GateQuery = None) -> Records:
    """One gate's chances of passing each limit. It is empty without limits."""
    moment = _gate_of(job, gate)
    return records(with_trading_day(job.series, read_table(job, "chances", moment, moment + 1)))


@router.get("/api/series/{name}/risk")
def risk(job: NamedJob, gate: GateQuery = None) -> Records:
    """One gate's value at risk and expected shortfall. It is empty without a position."""
    moment = _gate_of(job, gate)
    return records(read_table(job, "risk", moment, moment + 1))


@router.get("/api/series/{name}/risk_evaluation")
def record_of_risk(job: NamedJob) -> Records:
    """For each lead and level, the breaches of the value at risk and their tests."""
    return records(risk_evaluation(job))


@router.get("/api/series/{name}/period_evaluation")
def period_evaluation(job: NamedJob) -> Records:
    """The mean scores of the periods, limits and paths."""
    return records(period_scores(job)[1])


@router.get("/api/series/{name}/{table}")
def evaluation(
    job: NamedJob, table: Literal["leaderboard", "evaluation", "pinball", "pit"]
) -> Records:
    """An evaluation table. It is empty until a forecast has its outcome."""
    return records(stored_leaderboard(job) if table == "leaderboard" else read_table(job, table))


@router.get("/metrics", response_class=Response)
def metrics(store: StoreAt) -> Response:
    """The health of every series, in the text format of Prometheus."""
    return Response(_prometheus_text(overviews(store, now())), media_type=METRICS_TYPE)


@router.get("/healthz")
def healthz(store: StoreAt, strict: bool = False) -> JSONResponse:
    """200 if the store can be read. With `strict`, 503 unless some series are in service
    and all are well. `why` has the cause and the remedy for each that is not."""
    found = overviews(store, now())
    unwell = [one.record() for one in found if not one.health.well]
    failing = strict and bool(unwell or all(one.health.retired for one in found))
    answer = {
        "status": "unwell" if failing else "ok",
        "series": len(found),
        "unwell": [one["name"] for one in unwell],
        "why": {
            one["name"]: {key: one[key] for key in ("state", "reason", "alerts", "notes")}
            for one in unwell
        },
    }
    return JSONResponse(answer, 503 if failing else 200)


def _gate_of(job: Job, text: str | None) -> int:
    return int(issued_forecast(job, text)["issued_at"].iloc[0].timestamp())


def _prometheus_text(found: list[Overview]) -> bytes:
    """The body of `/metrics`: gauges of health and scores, labelled by series."""
    registry = CollectorRegistry()

    def gauge(name: str, meaning: str, *labels: str) -> Gauge:
        return Gauge(f"gridchorus_{name}", meaning, ["series", *labels], registry=registry)

    def plain(name: str, meaning: str, read: Callable[[Overview], float | None]) -> None:
        metric = gauge(name, meaning)
        for one in found:
            if (value := read(one)) is not None:
                metric.labels(one.health.series).set(value)

    well = "1 if the last forecast was ok and no alert holds, or it is retired."
    plain("well", well, lambda s: s.health.well)
    plain("last_gate_timestamp_seconds", "The last gate issued.", lambda s: s.state.last_gate)
    plain("retired", "1 if the series is retired.", lambda s: s.health.retired)
    plain("next_gate_timestamp_seconds", "The gate after it.", lambda s: s.health.next_gate)
    plain("data_age_seconds", "Since the last sound outcome ended.", lambda s: s.data_age)
    plain("crps", "CRPS over 30 days.", lambda s: s.state.recent.get("crps"))
    plain("skill_ratio", "Skill over 30 days.", lambda s: s.state.recent.get("skill"))
    plain("coverage_90_ratio", "Over 30 days.", lambda s: s.state.recent.get("coverage_90"))
    status = gauge("status", "1 for the status of the last forecast.", "status")
    alerts = gauge("alerts", "The alerts that hold.", "kind")
    notes = gauge("notes", "The notes that hold. They explain a status, and wake nobody.", "kind")
    poor = gauge("poor_score", "1 if a score over 30 days carries a mark.", "score")
    chance = gauge("limit_chance_ratio", "Of passing a limit within the horizon.", "limit")
    for one in found:
        name = one.health.series
        for limit, probability in one.state.chances.items():
            chance.labels(name, limit).set(probability)
        for kind in STATUSES:
            status.labels(name, kind).set(one.state.status == kind)
        for alert in one.health.alerts.values():
            alerts.labels(name, alert.kind).inc()
        for note in one.health.notes:
            notes.labels(name, note.kind).inc()
        for score in score_warnings(one.state.recent):
            poor.labels(name, score).set(1)
    return generate_latest(registry)
