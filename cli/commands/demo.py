"""`demo`: run the simulated series, and show what their forecasts offer."""

import shlex

from ...pipeline.fleet.demo import write_demo
from ...pipeline.job import Job
from ...pipeline.queries.explanation import stored_explanation
from ...pipeline.queries.forecasts import published_forecast
from ...pipeline.queries.leaderboard import savings
from ...pipeline.queries.report import (
    Block,
    fleet_table,
    leaderboard_if_readable,
    leaderboard_report,
)
from ...pipeline.requests import Run
from ...pipeline.runs.precompile import compiling_ahead
from ...pipeline.runs.workers import Workers
from ...pipeline.summary import Summary
from ..display import err, out, print_report, raise_failures
from ..forecast_report import forecast_report, outlook_report
from .run import issue, print_results_as_json

_LEGEND = (
    "A gate is a moment at which a forecast is due. CRPS is the forecasts' error, and skill their "
    "gain over a naive baseline. 90% is the share of outcomes inside the 90% band. ! marks a "
    "poor figure."
)


def run_demo(store: str, direct: bool, all_rows: bool, as_json: bool) -> None:
    """Write the simulated series, run them, and say how to open the monitor."""
    err.print(
        "The demo runs on SIMULATED feeds: a carbon price, an hourly load with a level shift, and "
        "two zones with their total."
    )
    with compiling_ahead():
        fleet, summaries = issue(write_demo(store), store, Run(), Workers(), direct)
    jobs = {job.series.name: job for job in fleet.jobs}
    if as_json:
        print_results_as_json(jobs, summaries)
    else:
        _print_tour([(jobs[one.series], one) for one in summaries if not one.error], all_rows)
    raise_failures(summaries)
    if not as_json:
        out.print(f"\nThe tables are in {store}. To see the forecasts in the monitor:")
        out.print(f"  gridchorus monitor --store {shlex.quote(store)}")


def _print_tour(done: list[tuple[Job, Summary]], all_rows: bool) -> None:
    """A series that has failed or is retired is left out."""
    jobs = {job.series.name: job for job, _ in done}
    parts: dict[str, list[Block]] = {"The SIMULATED series": [fleet_table(done), _LEGEND]}
    if (total := jobs.get("demo_total")) and all(name in jobs for name in total.series.members):
        parts |= _day_ahead(total, [jobs[name] for name in total.series.members])
    if load := jobs.get("demo_load"):
        board = leaderboard_if_readable(load)
        parts["The mix against its experts"] = leaderboard_report(load, board, all_rows)
    for heading, blocks in parts.items():
        if blocks:
            out.print(f"\n{heading}", style="bold")
            print_report(blocks)


def _day_ahead(total: Job, members: list[Job]) -> dict[str, list[Block]]:
    """By heading, what the total's latest gate says."""
    gate = total.store.state().last_gate or 0
    rows = published_forecast(total, gate)
    peak = rows["q50"].to_numpy().argmax()
    hour = rows["target_start"].iloc[peak].tz_convert(total.series.time_zone)
    means = " and ".join(
        f"{published_forecast(job, gate)['mean'].iloc[peak]:,.0f} MW for {job.series.name}"
        for job in members
    )
    explanation = stored_explanation(total, gate)
    return {
        "A day ahead": forecast_report(total.series, rows),
        "The peak": outlook_report(total, rows),
        "Why": [" ".join(explanation.sentences)] if explanation else [],
        "The total": [
            f"The zones add up. At {hour:%H:%M}, the mean forecast of "
            f"{rows['mean'].iloc[peak]:,.0f} MW is the sum of {means}."
        ],
        "The bid": [
            "Buying a MWh too little costs 30 EUR here, and one too much 10 EUR. So the cheapest "
            f"bid is the 75% level. {savings(total, leaderboard_if_readable(total))}"
        ],
    }
