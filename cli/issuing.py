"""The commands that issue forecasts: `run`, `backfill` and `demo`."""

import os
import shlex
from dataclasses import asdict
from pathlib import Path
from typing import Any

import pandas as pd

from ..core.errors import GridchorusError
from ..core.times import format_moment
from ..pipeline.deliver import records
from ..pipeline.demo import write_demo
from ..pipeline.evaluate import standings
from ..pipeline.issue import Summary
from ..pipeline.job import Job
from ..pipeline.orders import Order, Run, plan_for
from ..pipeline.precompile import compiling_ahead
from ..pipeline.preview import preview
from ..pipeline.rebuild import carry_out
from ..pipeline.report import sentence
from .display import (
    board_records,
    err,
    out,
    print_board,
    print_forecast,
    print_json,
    showing_progress,
)


def issue_and_report(
    paths: list[Path], store: str, order: Order, direct: bool, as_json: bool
) -> None:
    jobs = [Job.open(path, store) for path in paths]
    for job in jobs:
        # Report bad input now, not after Prefect has started; but do not fetch a feed twice.
        if direct or not any(source.feed for source in job.series.origins):
            plan_for(job, order)
    with showing_progress():
        summaries = (not direct and _as_flow(paths, store, order)) or [
            carry_out(j, order) for j in jobs
        ]
    if as_json:
        print_json(list(map(_result, jobs, summaries)))
        return
    for job, summary in zip(jobs, summaries, strict=True):
        out.print(sentence(summary, job.series.time_zone), end="\n\n", soft_wrap=True)
        print_board(job.series, _board(job))
        out.print()


def print_previews(paths: list[Path], store: str, order: Run, as_json: bool) -> None:
    jobs = [Job.open(path, store) for path in paths]
    previews = [preview(job, order) for job in jobs]
    if as_json:
        print_json(
            [
                {"series": j.series.name, "forecast": records(p)}
                for j, p in zip(jobs, previews, strict=True)
            ]
        )
        return
    for job, rows in zip(jobs, previews, strict=True):
        print_forecast(job.series, rows)


def run_demo(store: str, direct: bool, as_json: bool) -> None:
    err.print("The demo runs on SIMULATED feeds: a carbon price, and load with a level shift.")
    paths = write_demo(store)
    with compiling_ahead():
        issue_and_report(paths, store, Run(), direct, as_json)
    if not as_json:
        out.print(f"The tables are in {store}. To see the forecasts in the monitor:")
        out.print(f"  gridchorus monitor --store {shlex.quote(store)}", soft_wrap=True)


def _as_flow(paths: list[Path], store: str, order: Order) -> list[Summary]:
    # Prefect's own log goes to its server. On the terminal it would bury the progress bar.
    os.environ.setdefault("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", "CRITICAL")
    if "PREFECT_API_URL" not in os.environ:
        err.print("Starting Prefect; --direct does without it.")
    from ..flows.forecasting import backfill, run

    files = [str(path.resolve()) for path in paths]
    if not isinstance(order, Run):
        return backfill(files, store, order.start, order.end, order.rebuild)
    try:
        return run(files, store, order.at)
    except GridchorusError:
        raise
    except Exception as error:  # a server that is down must not cost the gate
        err.print(f"The flow run failed ({type(error).__name__}); going on without Prefect.")
        return []


def _board(job: Job) -> pd.DataFrame | None:
    try:
        return standings(job)
    except GridchorusError as error:  # the forecasts are out, whatever becomes of the report
        err.print(str(error), soft_wrap=True)
        return None


def _result(job: Job, summary: Summary) -> dict[str, Any]:
    gates = {"first_gate": summary.first_gate, "last_gate": summary.last_gate}
    result = asdict(summary) | {key: gate and format_moment(gate) for key, gate in gates.items()}
    return result | {"caveats": job.series.caveats, "leaderboard": board_records(_board(job))}
