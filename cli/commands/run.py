"""The commands that issue forecasts: `run`, `backfill` and `demo`."""

import os
import shlex
from pathlib import Path
from typing import Any

from ...core.errors import GridchorusError
from ...core.time.moments import format_moment
from ...pipeline.fleet.demo import write_demo
from ...pipeline.fleet.dispatch import (
    Executor,
    dispatch,
    open_fleet,
    recording_failure,
    retired_notice,
)
from ...pipeline.fleet.series_files import Fleet
from ...pipeline.job import Job
from ...pipeline.queries.export import records
from ...pipeline.queries.report import (
    FLEET_HEADINGS,
    IN_FULL,
    board_of,
    failures,
    fleet_cells,
    reasons,
    sentence,
)
from ...pipeline.requests import Request, Run
from ...pipeline.runs.execute import check_request
from ...pipeline.runs.precompile import compiling_ahead
from ...pipeline.runs.preview import preview
from ...pipeline.runs.workers import Workers
from ...pipeline.summary import SomeFailed, Summary
from ..display import (
    board_records,
    err,
    out,
    print_board,
    print_forecast,
    print_json,
    print_table,
    showing_progress,
)


def issue_and_report(
    paths: list[Path], store: str, request: Request, workers: Workers, direct: bool, as_json: bool
) -> None:
    fleet = open_fleet(paths, store, request)
    direct = direct or not fleet.jobs  # all are retired, and Prefect would have nothing to do
    if not (direct or fleet.jobs[1:] or fleet.refused):
        with recording_failure(fleet, request):
            check_request(fleet.jobs[0], request)  # now, and not after Prefect has started
    with showing_progress():
        summaries = None if direct else _as_flow(paths, fleet.location, request, workers)
        summaries = summaries or dispatch(fleet, request, Executor(workers))
    jobs = {job.series.name: job for job in fleet.jobs}
    if as_json:
        print_json([_result(jobs.get(one.series), one) for one in summaries])
    else:
        _print([(jobs[one.series], one) for one in summaries if not one.error])
    for line in failures(summaries):
        err.print(line, style="red", soft_wrap=True)
    if any(one.error for one in summaries):
        raise SomeFailed(summaries)


def print_previews(paths: list[Path], store: str, request: Run, as_json: bool) -> None:
    if (fleet := Fleet.open(paths, store)).refused:
        raise fleet.refusal()
    if fleet.retired:
        err.print(retired_notice(fleet.retired), soft_wrap=True)
    previews = [(job.series, preview(job, request)) for job in fleet.jobs]
    if as_json:
        print_json([{"series": one.name, "forecast": records(rows)} for one, rows in previews])
        return
    for series, rows in previews:
        print_forecast(series, rows)


def run_demo(store: str, direct: bool, as_json: bool) -> None:
    err.print("The demo runs on SIMULATED feeds: a carbon price, and load with a level shift.")
    with compiling_ahead():
        issue_and_report(write_demo(store), store, Run(), Workers(), direct, as_json)
    if not as_json:
        out.print(f"The tables are in {store}. To see the forecasts in the monitor:")
        out.print(f"  gridchorus monitor --store {shlex.quote(store)}", soft_wrap=True)


def _as_flow(
    paths: list[Path], store: str, request: Request, workers: Workers
) -> list[Summary] | None:
    # Prefect's own log goes to its server. On the terminal it would bury the progress bar.
    os.environ.setdefault("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", "CRITICAL")
    if "PREFECT_API_URL" not in os.environ:
        err.print("Starting Prefect; --direct does without it.")
    from ...flows.forecasting import backfill, run

    flow: Any = run if isinstance(request, Run) else backfill
    files = [str(p.resolve()) for p in paths]
    try:
        return flow(files, store, **vars(request), workers=workers.count, dask=workers.dask)
    except SomeFailed as error:
        return error.summaries
    except Exception as error:  # a server that is down must not cost the gate
        if isinstance(error, GridchorusError) or flow is backfill:
            raise
        err.print(f"The flow run failed ({type(error).__name__}); going on without Prefect.")
        return None


def _print(done: list[tuple[Job, Summary]]) -> None:
    if len(done) > IN_FULL:
        print_table(None, FLEET_HEADINGS, [fleet_cells(*one) for one in done])
        for reason in reasons([job for job, _ in done]):
            out.print(reason, style="yellow", soft_wrap=True)
        for caveat in dict.fromkeys(c for job, _ in done for c in job.series.caveats):
            out.print(caveat, style="yellow", soft_wrap=True)
        return
    for job, summary in done:
        out.print(sentence(summary, job.series.time_zone), soft_wrap=True)
        for reason in reasons([job]):
            out.print(reason, style="yellow", soft_wrap=True)
        out.print()
        print_board(job.series, board_of(job))
        out.print()


def _result(job: Job | None, one: Summary) -> dict[str, Any]:
    counts = {
        key: getattr(one, key) for key in ("series", "gates", "observations", "fits", "error")
    }
    gates = {"first_gate": one.first_gate, "last_gate": one.last_gate}
    return (
        counts
        | {key: gate and format_moment(gate) for key, gate in gates.items()}
        | {
            "caveats": job.series.caveats if job else [],
            "leaderboard": board_records(board_of(job) if job and not one.error else None),
        }
    )
