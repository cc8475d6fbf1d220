"""`status`."""

from pathlib import Path
from typing import Any

from ..core.errors import GridchorusError
from ..core.times import format_moment, now, parse_moment
from ..pipeline.health import Health, health, stored_jobs
from ..pipeline.job import Job
from ..sources.series_file import read_series
from .display import out, print_json


def print_status(paths: list[Path], store: str, at: str | None, as_json: bool) -> bool:
    """Return whether all is well."""
    jobs = [Job(read_series(path), store) for path in paths] or stored_jobs(store)
    if not jobs:
        raise GridchorusError(f"{store} holds no series. Run one first, or check --store.")
    found = [
        (health(job, parse_moment(at, job.series.time_zone) if at else now()), job.series.time_zone)
        for job in jobs
    ]
    found.sort(key=lambda pair: pair[0].well)
    if as_json:
        print_json([_record(one) for one, _ in found])
    else:
        for one, zone in found:
            _print(one, zone)
    return all(one.well for one, _ in found)


def _print(one: Health, zone: str) -> None:
    gates = "nothing has been issued"
    if one.last_gate and one.next_gate:
        last, following = (format_moment(gate, zone) for gate in (one.last_gate, one.next_gate))
        gates = f"last gate {last} ({one.status}), next {following}"
    verdict, style = ("well", "green") if one.well else ("NOT WELL", "bold red")
    out.print(f"{one.series} is {verdict}: {gates}", style=style, soft_wrap=True)
    for mark, conditions in [("!", one.alerts.values()), ("-", one.notes)]:
        for c in conditions:
            out.print(
                f"  {mark} {c.kind} since {format_moment(c.since, zone)}: {c.message}",
                soft_wrap=True,
            )


def _record(one: Health) -> dict[str, Any]:
    gates = {"last_gate": one.last_gate, "next_gate": one.next_gate}
    lists = {"alerts": one.alerts.values(), "notes": one.notes}
    return (
        {"series": one.series, "well": one.well, "status": one.status}
        | {key: gate and format_moment(gate) for key, gate in gates.items()}
        | {
            key: [c.model_dump() | {"since": format_moment(c.since)} for c in some]
            for key, some in lists.items()
        }
    )
