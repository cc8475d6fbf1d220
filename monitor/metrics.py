"""The series' health in Prometheus' format."""

from collections import Counter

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

    plain = [
        (
            gauge("well", "1 if the last forecast was ok and no alert holds, or it is retired."),
            lambda s: s.health.well,
        ),
        (
            gauge("last_gate_timestamp_seconds", "The last gate issued."),
            lambda s: s.state.last_gate,
        ),
        (gauge("retired", "1 if the series is retired."), lambda s: s.health.retired),
        (gauge("next_gate_timestamp_seconds", "The gate after it."), lambda s: s.health.next_gate),
        (gauge("data_age_seconds", "Since the last sound outcome ended."), lambda s: s.data_age),
        (gauge("crps", "CRPS over 30 days."), lambda s: s.state.recent.get("crps")),
        (gauge("skill_ratio", "Skill over 30 days."), lambda s: s.state.recent.get("skill")),
        (gauge("coverage_90_ratio", "Over 30 days."), lambda s: s.state.recent.get("coverage_90")),
    ]
    status = gauge("status", "1 for the status of the last forecast.", "status")
    alerts = gauge("alerts", "The alerts that hold.", "kind")
    notes = gauge("notes", "The notes that hold. They explain a status, and wake nobody.", "kind")
    poor = gauge("poor_score", "1 if a score over 30 days carries a mark.", "score")
    for one in overviews:
        name = one.health.series
        for metric, read in plain:
            if (value := read(one)) is not None:
                metric.labels(name).set(value)
        for kind in STATUSES:
            status.labels(name, kind).set(one.state.status == kind)
        for kind, count in Counter(alert.kind for alert in one.health.alerts.values()).items():
            alerts.labels(name, kind).set(count)
        for kind, count in Counter(note.kind for note in one.health.notes).items():
            notes.labels(name, kind).set(count)
        for score in score_warnings(one.state.recent):
            poor.labels(name, score).set(1)
    return generate_latest(registry)
