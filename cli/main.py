"""The `gridchorus` command."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Context, Exit, Option, Typer

from .. import __version__
from ..core.errors import BadInput, GridchorusError
from . import options
from .process import economise

app = Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def _print_version(asked: bool) -> None:
    if asked:
        print(__version__)
        raise Exit


@app.callback()
def gridchorus(
    version: Annotated[
        bool, Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Probabilistic forecasts on a schedule. Start with `gridchorus demo`.

    A TIME is written like 2026-03-01 or 2026-03-01T10:00, in the series' time zone unless it has
    an offset.
    """


@app.command()
def demo(
    serve: Annotated[bool, Option("--serve", help="Keep running, as `serve` does.")] = False,
    port: options.Port = options.DEFAULT_PORT,
    prefect_port: options.PrefectPort = 4200,
    store: options.StoreFolder = options.DEFAULT_STORE,
    direct: options.Direct = False,
    all_rows: options.AllRows = False,
    json: options.Json = False,
) -> None:
    """Forecast simulated load and prices, and show the results."""
    from .commands.demo import run_demo

    run_demo(store, direct or serve, all_rows, json)
    if serve:
        from ..pipeline.fleet.demo import write_demo
        from .commands import serve as serving

        monitor = serving.Monitor(options.DEFAULT_HOST, port, [])
        serving.serve(
            write_demo(store), store, prefect_port, monitor, each_round=lambda: write_demo(store)
        )


@app.command()
def init(
    context: Context,
    files: Annotated[list[str], Argument(metavar="FILE...", help="Load or prices, and weather.")],
    out: Annotated[Path, Option(metavar="SERIES", help="The series file to write.")],
    name: Annotated[str | None, Option(help="By default, that of the series file.")] = None,
    force: Annotated[bool, Option("--force", help="Replace the file if it exists.")] = False,
    at: Annotated[
        list[str] | None, Option(metavar="10:00", help="The local time of a gate; repeat for more.")
    ] = None,
    every: Annotated[str | None, Option(metavar="1h", help="Or the time between gates.")] = None,
    horizon: Annotated[
        str | None, Option(metavar="H", help="Steps, a duration, next_day or rest_of_day.")
    ] = None,
    lead: Annotated[
        str | None, Option(metavar="24h", help="How far ahead the weather forecasts were made.")
    ] = None,
    holidays: Annotated[
        str | None, Option(metavar="REGION", help="Such as DE or AU-NSW. By default, the zone's.")
    ] = None,
    time_zone: options.TimeZone = None,
    stamp: options.Stamp = None,
    column: options.Column = None,
    where: options.Where = None,
    sheet: options.Sheet = None,
    time_column: options.TimeColumn = None,
    time_format: options.TimeFormat = None,
    decimal: options.Decimal = None,
    duplicates: options.Duplicates = None,
    known_at: options.KnownAt = None,
    encoding: options.Encoding = None,
    missing: options.Missing = None,
    cumulative: options.Cumulative = None,
) -> None:
    """Look at data files, and write a series file that runs."""
    from ..sources.onboarding.choices import Choices
    from .commands.onboarding import reader_settings, write_series

    choices = Choices(tuple(at or ()), every, horizon, lead, holidays)
    write_series(files, out, reader_settings(context.params), name, force, choices)


@app.command()
def inspect(
    context: Context,
    file: Annotated[str, Argument(metavar="FILE", help="A data file, or a glob in quotes.")],
    time_zone: options.TimeZone = None,
    stamp: options.Stamp = None,
    column: options.Column = None,
    where: options.Where = None,
    sheet: options.Sheet = None,
    time_column: options.TimeColumn = None,
    time_format: options.TimeFormat = None,
    decimal: options.Decimal = None,
    duplicates: options.Duplicates = None,
    known_at: options.KnownAt = None,
    encoding: options.Encoding = None,
    missing: options.Missing = None,
    cumulative: options.Cumulative = None,
    json: options.Json = False,
) -> None:
    """Show how a file is read."""
    from .commands.onboarding import print_inspection, reader_settings

    print_inspection(file, reader_settings(context.params), json)


@app.command()
def serve(
    series: options.SeriesFiles,
    port: options.Port = options.DEFAULT_PORT,
    host: options.Host = options.DEFAULT_HOST,
    allow_host: options.AllowHost = None,
    prefect_port: options.PrefectPort = 4200,
    workers: options.WorkerCount = 1,
    dask: options.Dask = None,
    store: options.StoreFolder = options.DEFAULT_STORE,
) -> None:
    """Issue every gate on schedule, until stopped.

    It starts the monitor and a Prefect server, or joins the one at PREFECT_API_URL.
    """
    from ..pipeline.runs.workers import Workers
    from .commands import serve as serving

    monitor = serving.Monitor(host, port, allow_host or [])
    serving.serve(series, store, prefect_port, monitor, Workers(workers, dask))


@app.command()
def monitor(
    port: options.Port = options.DEFAULT_PORT,
    host: options.Host = options.DEFAULT_HOST,
    allow_host: options.AllowHost = None,
    store: options.StoreFolder = options.DEFAULT_STORE,
) -> None:
    """Show the store in a browser."""
    from .commands.monitor import run_monitor

    run_monitor(store, host, port, allow_host or [])


@app.command()
def report(
    series: options.SeriesFile,
    out: Annotated[Path, Option(metavar="FILE", help="The page to write.")] = Path("report.html"),
    store: options.StoreFolder = options.DEFAULT_STORE,
) -> None:
    """Write the monitor's pages of a series as one file that can be mailed."""
    from .commands.monitor import write_report

    write_report(series, store, out)


@app.command()
def status(
    series: options.StoredSeries = None,
    at: options.At = None,
    store: options.StoreFolder = options.DEFAULT_STORE,
    json: options.Json = False,
) -> None:
    """Say whether all is well; exit with 1 if not."""
    from .commands.status import print_status

    raise Exit(0 if print_status(series or [], store, at, json) else 1)


@app.command()
def verify(
    series: options.StoredSeries = None,
    repair: Annotated[bool, Option("--repair", help="Make again what can be.")] = False,
    accept_loss: Annotated[
        bool, Option("--accept-loss", help="Repair, and stop reporting what is lost for good.")
    ] = False,
    store: options.StoreFolder = options.DEFAULT_STORE,
    json: options.Json = False,
) -> None:
    """Check every file against what was committed; exit with 1 if any is lost or damaged."""
    from .commands.verify import print_verification

    raise Exit(0 if print_verification(series or [], store, repair, accept_loss, json) else 1)


@app.command()
def retire(
    series: options.SeriesFile,
    undo: Annotated[bool, Option("--undo", help="Bring a retired series back.")] = False,
    store: options.StoreFolder = options.DEFAULT_STORE,
) -> None:
    """End a series' schedule and alerts, and keep its tables."""
    from ..pipeline.fleet.retirement import set_retired

    for name, changed in set_retired(series, store, retired=not undo).items():
        if undo and changed:
            print(f"{name} is back. Its next run issues the gates that it has missed.")
        elif undo:
            print(f"{name} was not retired.")
        else:
            print(
                f"{name} {'is' if changed else 'was already'} retired: it gets no more runs or "
                f"alerts, and its tables stay. `gridchorus retire {name} --undo` brings it back."
            )


@app.command()
def redeliver(
    series: options.SeriesFile,
    drop: Annotated[bool, Option("--drop", help="Give them up instead.")] = False,
    store: options.StoreFolder = options.DEFAULT_STORE,
) -> None:
    """Send the forecasts that the receiver refused once more."""
    from ..pipeline.fleet.series_files import one_job
    from ..pipeline.operations import delivery

    job = one_job(series, store)
    if count := delivery.redeliver(job, drop):
        forecasts = "1 parked forecast" if count == 1 else f"{count} parked forecasts"
        print(f"{'Dropped' if drop else 'Delivered'} {forecasts} of {job.series.name}.")
    else:
        print(f"{job.series.name} has no parked forecasts.")


@app.command()
def run(
    series: options.SeriesFiles,
    at: options.At = None,
    preview: Annotated[
        bool, Option("--preview", help="Print the next gate; store nothing.")
    ] = False,
    out: Annotated[Path | None, Option(metavar="FILE", help="Write the preview to it.")] = None,
    workers: options.WorkerCount = 1,
    dask: options.Dask = None,
    store: options.StoreFolder = options.DEFAULT_STORE,
    direct: options.Direct = False,
    all_rows: options.AllRows = False,
    json: options.Json = False,
) -> None:
    """Issue every gate that is due.

    An empty store is first warmed up on recent history.
    """
    from ..pipeline.requests import Run
    from ..pipeline.runs.workers import Workers
    from .commands.run import issue_and_report, print_previews

    if preview:
        print_previews(series, store, Run(at), out, json)
    elif out:
        raise BadInput("--out is for --preview. For an issued gate, use `export` or [publish].")
    else:
        issue_and_report(series, store, Run(at), Workers(workers, dask), direct, all_rows, json)


@app.command()
def backfill(
    series: options.SeriesFiles,
    start: options.From = None,
    end: options.To = None,
    rebuild: Annotated[
        bool, Option("--rebuild", help="Replay the store; keep what run published.")
    ] = False,
    workers: options.WorkerCount = 1,
    dask: options.Dask = None,
    store: options.StoreFolder = options.DEFAULT_STORE,
    direct: options.Direct = False,
    all_rows: options.AllRows = False,
    json: options.Json = False,
) -> None:
    """Issue past gates, as they would have been issued.

    Without dates it takes the last year of the data. It resumes where it stopped.
    """
    from ..pipeline.requests import Backfill
    from ..pipeline.runs.workers import Workers
    from .commands.run import issue_and_report

    request = Backfill(start, end, rebuild)
    issue_and_report(series, store, request, Workers(workers, dask), direct, all_rows, json)


@app.command()
def retrain(
    series: options.SeriesFiles,
    spread: Annotated[
        bool, Option("--spread", help="Only the series whose turn has come; call it hourly.")
    ] = False,
    workers: options.WorkerCount = 1,
    dask: options.Dask = None,
    store: options.StoreFolder = options.DEFAULT_STORE,
    direct: options.Direct = False,
    json: options.Json = False,
) -> None:
    """Make the fits of coming gates now, so that no gate waits for them.

    `serve` does this by itself. The forecasts are the same without it.
    """
    from ..pipeline.runs.workers import Workers
    from .commands.retrain import retrain_and_report

    retrain_and_report(series, store, spread, Workers(workers, dask), direct, json)


@app.command()
def evaluate(
    series: options.SeriesFile,
    start: options.From = None,
    end: options.To = None,
    hindsight: Annotated[
        bool, Option("--hindsight", help="Regret against the best in hindsight.")
    ] = False,
    all_rows: options.AllRows = False,
    store: options.StoreFolder = options.DEFAULT_STORE,
    json: options.Json = False,
) -> None:
    """Print the leaderboard. For a fleet, it has a row for each series."""
    from ..pipeline.fleet.series_files import jobs_of
    from .commands.evaluate import print_evaluation

    print_evaluation(jobs_of(series, store), start, end, hindsight, all_rows, json)


@app.command()
def compare(
    a: Annotated[Path, Argument(metavar="A", help="A series file, or a name in the store.")],
    b: Annotated[Path, Argument(metavar="B", help="Another, such as a challenger.")],
    start: options.From = None,
    end: options.To = None,
    store: options.StoreFolder = options.DEFAULT_STORE,
    json: options.Json = False,
) -> None:
    """Score two series on the intervals that both forecast, and say which is better."""
    from ..pipeline.fleet.series_files import one_job
    from .commands.compare import print_comparison

    first, second = (one_job(one, store, load_experts=False) for one in (a, b))
    print_comparison(first, second, start, end, json)


@app.command()
def explain(
    series: options.SeriesFile,
    gate: Annotated[
        str | None,
        Option(metavar="TIME|next", help="A past or coming gate. By default, the latest."),
    ] = None,
    what_if: Annotated[
        list[str] | None, Option(metavar="temperature=+3", help="Change an input's forecast.")
    ] = None,
    only: Annotated[str | None, Option(metavar="LABEL", help="In a fleet: which series.")] = None,
    store: options.StoreFolder = options.DEFAULT_STORE,
    json: options.Json = False,
) -> None:
    """Say why a forecast is what it is, and why it missed."""
    from .commands.explain import print_explanation

    print_explanation(series, only, store, gate, what_if or [], json)


@app.command()
def adjust(
    series: Annotated[Path, Argument(metavar="SERIES", help="The series file to add it to.")],
    start: Annotated[str, Option("--from", metavar="TIME", help="When the change begins.")],
    reason: Annotated[str, Option(metavar="TEXT", help="What it is, such as 'smelter shut down'.")],
    end: Annotated[
        str | None, Option("--to", metavar="TIME", help="When it is over. By default, never.")
    ] = None,
    add: Annotated[float | None, Option(metavar="-400", help="In the series' unit.")] = None,
    times: Annotated[float | None, Option(metavar="0.9", help="Or a factor.")] = None,
    known_at: Annotated[
        str | None, Option(metavar="TIME", help="When it was announced. By default, now.")
    ] = None,
    only: Annotated[
        str | None, Option(metavar="LABEL|*", help="In a fleet: one series, or each.")
    ] = None,
    store: options.StoreFolder = options.DEFAULT_STORE,
) -> None:
    """Tell a series of a change in load, such as a shutdown or a new customer."""
    from .commands.adjust import adjust_and_report

    settings = {"from": start, "to": end, "add": add, "times": times, "reason": reason}
    adjust_and_report(series, store, settings | {"known_at": known_at}, only)


@app.command()
def export(
    series: options.SeriesFile,
    table: Annotated[str, Argument(metavar="TABLE", help="Such as forecasts, periods or paths.")],
    out: Annotated[Path, Option(metavar="FILE", help="A .csv, .parquet or .xlsx to write.")],
    gate: Annotated[str | None, Option(metavar="TIME|latest", help="Only this gate.")] = None,
    start: options.From = None,
    end: options.To = None,
    levels: Annotated[str | None, Option(metavar="0.05,0.5,…", help="Only these levels.")] = None,
    local_time: Annotated[bool, Option("--local-time", help="Times in the series' zone.")] = False,
    store: options.StoreFolder = options.DEFAULT_STORE,
) -> None:
    """Write a table as one CSV, Parquet or Excel file."""
    from ..pipeline.fleet.series_files import jobs_of
    from ..pipeline.queries.export import select_from_all
    from ..pipeline.queries.files import check_out, write
    from ..pipeline.queries.forecasts import parse_levels

    check_out(out)
    jobs = jobs_of(series, store)
    rows = select_from_all(jobs, table, (gate, start, end), parse_levels(levels or "", "--levels "))
    zones = {job.series.time_zone if local_time else "UTC" for job in jobs}
    if len(zones) > 1:
        raise BadInput("These series have several time zones. Remove --local-time, or name one.")
    (zone,) = zones
    write(rows, out, zone)
    print(f"Wrote {len(rows):,} rows to {out}.", file=sys.stderr)


def main() -> None:
    """Run the command line. An expected error becomes one message and an exit code."""
    economise()
    try:
        app()
    except GridchorusError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(error.exit_code)
    except OSError as error:
        print(f"Error: {error}. Mend that, and run the command again.", file=sys.stderr)
        sys.exit(1)
