"""The commands that issue forecasts: `run`, `backfill` and `demo`."""

import os
import shlex
from dataclasses import asdict
from pathlib import Path
from typing import Any

from ..core.times import format_moment
from ..pipeline.demo import write_demo
from ..pipeline.evaluate import standings
from ..pipeline.issue import Summary, issue
from ..pipeline.job import Job
from ..pipeline.orders import Order, Run, spans_due
from ..pipeline.report import sentence
from .display import board_records, err, out, print_board, print_json, showing_progress


def carry_out(paths: list[Path], store: str, order: Order, direct: bool, as_json: bool) -> None:
    jobs = [Job.open(path, store) for path in paths]
    for job in jobs:
        spans_due(job, order)  # report bad input now, not after Prefect has started
    with showing_progress():
        summaries = [issue(j, order) for j in jobs] if direct else _as_flow(paths, store, order)
    if as_json:
        print_json(list(map(_result, jobs, summaries)))
        return
    for job, summary in zip(jobs, summaries, strict=True):
        out.print(sentence(summary, job.series.time_zone), end="\n\n", soft_wrap=True)
        print_board(job.series, standings(job))
        out.print()


def run_demo(store: str, direct: bool, as_json: bool) -> None:
    err.print("The demo runs on SIMULATED feeds: a carbon price, and load with a level shift.")
    paths = write_demo(store)
    carry_out(paths, store, Run(), direct, as_json)
    if not as_json:
        series, folder = shlex.quote(str(paths[-1])), shlex.quote(store)
        out.print(f"The tables are in {folder}. To see the latest forecast:")
        command = f"gridchorus export {series} forecasts --gate latest --out latest.csv"
        out.print(f"  {command} --store {folder}", soft_wrap=True)


def _as_flow(paths: list[Path], store: str, order: Order) -> list[Summary]:
    # Prefect's own log goes to its server. On the terminal it would bury the progress bar.
    os.environ.setdefault("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", "CRITICAL")
    if "PREFECT_API_URL" not in os.environ:
        err.print("Starting Prefect; --direct does without it.")
    from ..flows.forecasting import backfill, run

    files = [str(path.resolve()) for path in paths]
    if isinstance(order, Run):
        return run(files, store, order.at)
    return backfill(files, store, order.start, order.end)


def _result(job: Job, summary: Summary) -> dict[str, Any]:
    gates = {"first_gate": summary.first_gate, "last_gate": summary.last_gate}
    result = asdict(summary) | {key: gate and format_moment(gate) for key, gate in gates.items()}
    return result | {"caveats": job.series.caveats, "leaderboard": board_records(standings(job))}
