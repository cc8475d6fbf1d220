"""The commands that issue forecasts: `run` and `backfill`."""

from pathlib import Path
from typing import Any

from ...core.errors import GridchorusError
from ...core.time.moments import format_moment
from ...pipeline.fleet import dispatch
from ...pipeline.fleet.series_files import Fleet
from ...pipeline.fleet.totals import units
from ...pipeline.job import Job
from ...pipeline.queries.explanation import stored_explanation
from ...pipeline.queries.export import joined
from ...pipeline.queries.files import as_delivered, check_out, records, write
from ...pipeline.queries.forecasts import first_and_latest_gate, published_forecast
from ...pipeline.queries.report import MOST_IN_FULL, leaderboard_if_readable, run_report
from ...pipeline.requests import Request, Run
from ...pipeline.runs.execute import check_request
from ...pipeline.runs.preview import preview
from ...pipeline.runs.workers import Workers
from ...pipeline.summary import SomeFailed, Summary
from ..display import (
    announce_prefect,
    err,
    out,
    print_json,
    print_report,
    raise_failures,
    showing_progress,
    warn,
)
from ..forecast_report import delivery_report, forecast_report, outlook_report, position_report


def issue_and_report(
    paths: list[Path],
    store: str,
    request: Request,
    workers: Workers,
    direct: bool,
    all_rows: bool,
    as_json: bool,
) -> None:
    """Carry out a run or backfill, and print its result. Raise at the end if a series failed."""
    fleet, summaries = issue(paths, store, request, workers, direct)
    jobs = {job.series.name: job for job in fleet.jobs}
    if as_json:
        print_results_as_json(jobs, summaries)
    else:
        done = [(jobs[one.series], one) for one in summaries if not one.error]
        print_report(run_report(done, all_rows))
        if isinstance(request, Run):
            _print_forecasts(done, fleet.location)
    raise_failures(summaries)


def issue(
    paths: list[Path], store: str, request: Request, workers: Workers, direct: bool
) -> tuple[Fleet, list[Summary]]:
    """Carry out a run or backfill, as a flow run unless `direct`, and show its progress."""
    fleet = dispatch.open_fleet(paths, store, request)
    direct = direct or not fleet.jobs  # all are retired, and Prefect would have nothing to do
    if not (direct or fleet.jobs[1:] or fleet.refused):
        with dispatch.recording_failure(fleet, request):
            check_request(fleet.jobs[0], request)  # now, and not after Prefect has started
    with showing_progress():
        summaries = None if direct else _as_flow(paths, fleet.location, request, workers)
        return fleet, summaries or dispatch.dispatch(fleet, request, dispatch.Executor(workers))


def print_results_as_json(jobs: dict[str, Job], summaries: list[Summary]) -> None:
    """Print the output of `--json`."""
    print_json([_result(jobs.get(one.series), one) for one in summaries])


def print_previews(
    paths: list[Path], store: str, request: Run, file: Path | None, as_json: bool
) -> None:
    """Print each series' next forecast, and store nothing. `file` gets it as `[publish]` would."""
    if file:
        check_out(file)
    if (fleet := Fleet.open(paths, store)).refused:
        raise fleet.refusal()
    if fleet.retired:
        err.print(dispatch.retired_notice(fleet.retired))
    previews = [
        (job.series, one)
        for unit in units(fleet.jobs)
        for job, one in zip(unit, preview(unit, request), strict=True)
    ]
    if as_json:
        print_json([{"series": s.name, "forecast": records(one.rows)} for s, one in previews])
    for series, one in () if as_json else previews:
        last = "This gate has been issued, and that is what went out." * one.is_published
        print_report(
            [*forecast_report(series, one.rows, preview=True), last or "Nothing is stored."]
        )
    if file and previews:
        tables, zones = zip(*(as_delivered(s, one.rows) for s, one in previews), strict=True)
        by_name = dict(zip((series.name for series, _ in previews), tables, strict=True))
        rows = joined(by_name) if tables[1:] else tables[0]
        write(rows, file, zones[0] if len(set(zones)) == 1 else "UTC")
        err.print(f"Wrote {len(rows):,} rows to {file}.")


def _as_flow(
    paths: list[Path], store: str, request: Request, workers: Workers
) -> list[Summary] | None:
    announce_prefect()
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


def _print_forecasts(done: list[tuple[Job, Summary]], store: str) -> None:
    """Each series' latest forecast, unless they are many, and where it went."""
    if many := len(done) > MOST_IN_FULL:
        out.print(f"The forecasts are stored in {store}, in a folder for each series.")
    for job, summary in done:
        try:
            if not many and (gates := first_and_latest_gate(job)):
                out.print()
                rows = published_forecast(job, gates[1])
                print_report(forecast_report(job.series, rows) + outlook_report(job, rows))
                print_report(position_report(job, gates[1]))
                if explanation := stored_explanation(job, gates[1]):
                    print_report([" ".join(explanation.sentences)])
                out.print(f"{job.series.name}: stored in {job.store.folder}/forecasts")
            print_report(delivery_report(job, just_issued=summary.gates > 0 and not many))
        except GridchorusError as error:  # the forecasts are out, whatever becomes of the report
            warn(str(error))


def _result(job: Job | None, one: Summary) -> dict[str, Any]:
    """One series in the output of `--json`."""
    keys = ("series", "gates", "observations", "fits", "error")
    return {key: getattr(one, key) for key in keys} | {
        "first_gate": one.first_gate and format_moment(one.first_gate),
        "last_gate": one.last_gate and format_moment(one.last_gate),
        "caveats": job.series.caveats if job else [],
        "advice": job.series.advice if job else [],
        "leaderboard": records(leaderboard_if_readable(job)) if job and not one.error else [],
    }
