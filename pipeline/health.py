"""Is a series well? It is worked out from the schedule and the store alone, without Prefect."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from ..configs.messages import validated
from ..configs.series import Series
from ..core.errors import GridchorusError, StoreError
from ..core.schedule import Schedule
from ..core.times import HOUR, format_moment
from ..storage.location import is_remote
from ..storage.store import DESCRIPTION, Condition, State, Store, series_names
from .conditions import QUIET
from .job import Job


@dataclass(frozen=True)
class Health:
    series: str
    zone: str
    state: State
    next_gate: int | None
    alerts: dict[str, Condition]
    notes: list[Condition]

    @property
    def well(self) -> bool:
        return self.state.status == "ok" and not self.alerts

    def record(self) -> dict[str, Any]:
        """For JSON."""
        gates = {"last_gate": self.state.last_gate, "next_gate": self.next_gate}
        lists = {"alerts": self.alerts.values(), "notes": self.notes}
        return (
            {"series": self.series, "well": self.well, "status": self.state.status}
            | {key: gate and format_moment(gate) for key, gate in gates.items()}
            | {
                key: [c.model_dump() | {"since": format_moment(c.since)} for c in some]
                for key, some in lists.items()
            }
        )


def stored_job(location: str, name: str) -> Job:
    """A series with the settings of its last run."""
    return _job(location, name, Store(location, name).folder.read(DESCRIPTION))


def survey(location: str, clock: int) -> list[tuple[Job | None, Health]]:
    """Every series in a store. One whose settings cannot be read has no job."""

    def look(name: str) -> tuple[Job | None, Health]:
        try:
            job = stored_job(location, name)
        except (GridchorusError, OSError) as error:
            return None, _unreadable(name, "UTC", error, clock)
        return job, health(job, clock)

    with ThreadPoolExecutor(16 if is_remote(location) else 1) as threads:
        return list(threads.map(look, series_names(location)))


def health(job: Job, clock: int) -> Health:
    series, schedule = job.series, job.series.frame.schedule
    try:
        job.store.settings()
        state = job.store.state()
    except StoreError as error:
        return _unreadable(series.name, series.time_zone, error, clock)
    alerts = {subject: c for subject, c in state.conditions.items() if c.kind not in QUIET}
    notes = [c for c in state.conditions.values() if c.kind in QUIET]
    next_gate = _gate_after(schedule, state.last_gate or clock)
    if clock > (limit := next_gate + (series.schedule.deadline or min(schedule.every, HOUR) // 2)):
        message = f"The gate at {format_moment(next_gate, series.time_zone)} has not been issued."
        alerts["overdue"] = Condition(kind="overdue_gate", message=message, since=limit)
    return Health(series.name, series.time_zone, state, next_gate, alerts, notes)


def _unreadable(name: str, zone: str, error: Exception, clock: int) -> Health:
    trouble = Condition(kind="store_unreadable", message=str(error), since=clock)
    return Health(name, zone, State(), None, {"store": trouble}, [])


@lru_cache(maxsize=4096)
def _job(location: str, name: str, description: bytes) -> Job:
    store = Store(location, name)
    return Job(validated(Series, store.settings() or {}, str(store.folder)), location)


_gate_after = lru_cache(maxsize=256)(Schedule.gate_after)  # a fleet shares its gates
