"""Is a series well? It is worked out from the schedule and the store alone, without Prefect."""

from dataclasses import dataclass

from ..configs.messages import validated
from ..configs.series import Series
from ..core.errors import StoreError
from ..core.times import HOUR, format_moment
from ..storage.store import Condition, Store, series_names
from .conditions import QUIET
from .job import Job
from .tables import STATUSES


@dataclass(frozen=True)
class Health:
    series: str
    last_gate: int | None
    next_gate: int | None
    status: str | None
    """The worst status at the last gate."""
    alerts: dict[str, Condition]
    notes: list[Condition]

    @property
    def well(self) -> bool:
        return self.status == "ok" and not self.alerts


def stored_jobs(location: str) -> list[Job]:
    """Every series in a store, with the settings of its last run."""
    stores = (Store(location, name) for name in series_names(location))
    return [
        Job(validated(Series, s.settings() or {}, str(s.folder.root)), location) for s in stores
    ]


def health(job: Job, clock: int) -> Health:
    series, schedule = job.series, job.series.frame.schedule
    try:
        job.store.settings()
        state = job.store.state()
        latest = state.last_gate and job.store.read(
            "forecasts", state.last_gate, state.last_gate + 1, columns=["issued_at", "status"]
        )
    except StoreError as error:
        trouble = Condition(kind="store_unreadable", message=str(error), since=clock)
        return Health(series.name, None, None, None, {"store": trouble}, [])
    alerts = {subject: c for subject, c in state.conditions.items() if c.kind not in QUIET}
    notes = [c for c in state.conditions.values() if c.kind in QUIET]
    next_gate = schedule.gate_after(state.last_gate or clock)
    if clock > (limit := next_gate + (series.schedule.deadline or min(schedule.every, HOUR) // 2)):
        message = f"The gate at {format_moment(next_gate, series.time_zone)} has not been issued."
        alerts["overdue"] = Condition(kind="overdue_gate", message=message, since=limit)
    status = max(latest["status"].to_pylist(), key=STATUSES.index) if latest else None
    return Health(series.name, state.last_gate, next_gate, status, alerts, notes)
