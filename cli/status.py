"""`status`."""

from pathlib import Path

from ..core.errors import GridchorusError
from ..core.times import format_moment, now, parse_moment
from ..pipeline.fleet import Fleet, one_job
from ..pipeline.health import Health, health, survey
from .display import out, print_json


def print_status(paths: list[Path], store: str, at: str | None, as_json: bool) -> bool:
    """Return whether all is well."""
    files = [path for path in paths if path.exists()]
    if (fleet := Fleet.open(files, store) if files else Fleet(store)).refused:
        raise fleet.refusal()
    jobs = fleet.jobs + [one_job(name, store) for name in paths if name not in files]
    stored = [(job, health(job, now())) for job in jobs] or survey(store, now())
    if not stored:
        raise GridchorusError(f"{store} holds no series. Run one first, or check --store.")
    found = [health(job, parse_moment(at, one.zone)) if job and at else one for job, one in stored]
    found.sort(key=lambda one: one.well)
    if as_json:
        print_json([one.record() for one in found])
    else:
        for one in found:
            _print(one)
    return all(one.well for one in found)


def _print(one: Health) -> None:
    gates = "nothing has been issued"
    if one.state.last_gate and one.next_gate:
        last, following = (format_moment(g, one.zone) for g in (one.state.last_gate, one.next_gate))
        gates = f"last gate {last} ({one.state.status}), next {following}"
    verdict, style = ("well", "green") if one.well else ("NOT WELL", "bold red")
    out.print(f"{one.series} is {verdict}: {gates}", style=style, soft_wrap=True)
    for mark, conditions in [("!", one.alerts.values()), ("-", one.notes)]:
        for c in conditions:
            since = format_moment(c.since, one.zone)
            out.print(f"  {mark} {c.kind} since {since}: {c.message}", soft_wrap=True)
