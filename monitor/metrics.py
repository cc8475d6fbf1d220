"""The series' health in Prometheus' format."""

from collections.abc import Callable

from prometheus_client import CollectorRegistry, Gauge, generate_latest

from ..pipeline.queries import STATUSES
from ..pipeline.queries.leaderboard import score_warnings
from .views.overview import Overview

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"


def prometheus_text(overviews: list[Overview]) -> bytes:
    """The body of `/metrics`: gauges of health and scores, labelled by series."""
    registry = CollectorRegistry()

    def gauge(name: str, meaning: str, *labels: str) -> Gauge:
        return Gauge(f"gridchorus_{name}", meaning, ["series", *labels], registry=registry)

    def plain(name: str, meaning: str, read: Callable[[Overview], float | None]) -> None:
        metric = gauge(name, meaning)
        for one in overviews:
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
    for one in overviews:
        name = one.health.series
        for kind in STATUSES:
            status.labels(name, kind).set(one.state.status == kind)
        for alert in one.health.alerts.values():
            alerts.labels(name, alert.kind).inc()
        for note in one.health.notes:
            notes.labels(name, note.kind).inc()
        for score in score_warnings(one.state.recent):
            poor.labels(name, score).set(1)
    return generate_latest(registry)
