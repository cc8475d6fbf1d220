"""`status`."""

from dataclasses import replace
from pathlib import Path

from ...core.errors import BadInput, GridchorusError, suggest
from ...core.time.moments import format_moment, now, parse_moment
from ...pipeline.alert_kinds import remedy_for
from ...pipeline.fleet.series_files import Fleet
from ...pipeline.job import Job
from ...pipeline.queries.health import Health, health, known_names, look_up, survey
from ...pipeline.queries.leaderboard import score_warnings
from ...storage.state import Condition
from ..display import out, print_json


def print_status(paths: list[Path], store: str, at: str | None, as_json: bool) -> bool:
    """Print the health of some series, by default of all. Return whether all are well."""
    stored = _chosen(paths, store) if paths else survey(store, now())
    if not stored:
        raise GridchorusError(f"{store} holds no series. Run one first, or check --store.")
    found = [health(job, parse_moment(at, one.zone)) if job and at else one for job, one in stored]
    found.sort(key=lambda one: (one.well, one.retired))
    if as_json:
        print_json([one.record() for one in found])
    else:
        for one in found:
            _print(one)
    return all(one.well for one in found)


def _chosen(paths: list[Path], store: str) -> list[tuple[Job | None, Health]]:
    """The series of some files, folders and names. One whose file is refused is not well."""
    known = known_names(store)
    names = [str(path) for path in paths if not path.is_file() and str(path) in known]
    files = [path for path in paths if str(path) not in names]
    fleet = Fleet.read(files, store, load_experts=False, with_retired=True)
    for path in files:
        if not path.exists() and path not in fleet.names:
            remedy = suggest(path.stem, known) if known else "Check the path, and --store."
            raise BadInput(f"{path}: There is no such file, nor a series of this name. {remedy}")
    if files and not (fleet.jobs or {*fleet.all_names} & {*known}):
        raise fleet.refusal()
    chosen = [look_up(store, name, now()) for name in names]
    chosen += [(job, health(job, now())) for job in fleet.jobs]
    for refused in fleet.refused:
        job, found = look_up(store, refused.series, now())
        if not (found.retired or "run" in found.alerts):  # no run has met the fault yet
            fault = Condition(kind="run_failed", message=refused.error or "", since=now())
            job, found = None, replace(found, alerts={"run": fault} | found.alerts)
        chosen.append((job, found))
    return chosen


def _print(one: Health) -> None:
    verdict, style = ("well", "green") if one.well else ("NOT WELL", "bold red")
    if one.retired:
        verdict, style = "retired", "dim"
    out.print(f"{one.series} is {verdict}: {_gates(one)}", style=style)
    if one.retired:
        return
    if one.state.reason:
        out.print(f"  Why {one.state.status}: {one.state.reason}")
    for mark, conditions in [("!", list(one.alerts.values())), ("-", one.notes)]:
        for kind in dict.fromkeys(condition.kind for condition in conditions):
            for c in (condition for condition in conditions if condition.kind == kind):
                since = format_moment(c.since, one.zone)
                out.print(f"  {mark} {kind} since {since}: {c.message}")
            if remedy := remedy_for(kind):
                out.print(f"    To do: {remedy}.")
    for warning in score_warnings(one.state.recent).values():
        out.print(f"  ? Over the last 30 days with scores: {warning}")
    for advice in one.advice:
        out.print(f"  Advice: {advice}")


def _gates(one: Health) -> str:
    state = one.state
    if state.last_gate is None:
        return "nothing has been issued"
    text = f"last gate {format_moment(state.last_gate, one.zone)} ({state.status})"
    if state.last_gate < state.planned and not one.retired:
        return f"{text}, on its way to {format_moment(state.planned, one.zone)}"
    if one.next_gate:
        return f"{text}, next {format_moment(one.next_gate, one.zone)}"
    return f"{text}; it is a backtest, so no gate is expected" if one.backtest_only else text
