"""The `gridchorus` command."""

import os
import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Context, Exit, Option, Typer

from .. import __version__
from ..core.errors import GridchorusError
from .options import (
    DEFAULT_HOST,
    DEFAULT_PORT,
    DEFAULT_STORE,
    AllowHost,
    At,
    Column,
    Dask,
    Decimal,
    Direct,
    Duplicates,
    Encoding,
    From,
    Host,
    Json,
    Port,
    PrefectPort,
    SeriesFile,
    SeriesFiles,
    Sheet,
    Stamp,
    StoreFolder,
    TimeColumn,
    TimeFormat,
    TimeZone,
    To,
    Where,
    WorkerCount,
)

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
    port: Port = DEFAULT_PORT,
    prefect_port: PrefectPort = 4200,
    store: StoreFolder = DEFAULT_STORE,
    direct: Direct = False,
    json: Json = False,
) -> None:
    """Run the main job on a simulated feed."""
    from .commands.run import run_demo

    run_demo(store, direct or serve, json)
    if serve:
        from ..pipeline.fleet.demo import write_demo
        from .commands import serve as serving

        monitor = serving.Monitor(DEFAULT_HOST, port, [])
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
    time_zone: TimeZone = None,
    stamp: Stamp = None,
    column: Column = None,
    where: Where = None,
    sheet: Sheet = None,
    time_column: TimeColumn = None,
    time_format: TimeFormat = None,
    decimal: Decimal = None,
    duplicates: Duplicates = None,
    encoding: Encoding = None,
) -> None:
    """Look at data files, and write a series file that runs."""
    from .commands.onboarding import reader_settings, write_series

    write_series(files, out, reader_settings(context.params), name, force)


@app.command()
def inspect(
    context: Context,
    file: Annotated[str, Argument(metavar="FILE", help="A data file, or a glob in quotes.")],
    time_zone: TimeZone = None,
    stamp: Stamp = None,
    column: Column = None,
    where: Where = None,
    sheet: Sheet = None,
    time_column: TimeColumn = None,
    time_format: TimeFormat = None,
    decimal: Decimal = None,
    duplicates: Duplicates = None,
    encoding: Encoding = None,
    json: Json = False,
) -> None:
    """Show how a file is read."""
    from .commands.onboarding import print_inspection, reader_settings

    print_inspection(file, reader_settings(context.params), json)


@app.command()
def serve(
    series: SeriesFiles,
    port: Port = DEFAULT_PORT,
    host: Host = DEFAULT_HOST,
    allow_host: AllowHost = None,
    prefect_port: PrefectPort = 4200,
    workers: WorkerCount = 1,
    dask: Dask = None,
    store: StoreFolder = DEFAULT_STORE,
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
    port: Port = DEFAULT_PORT,
    host: Host = DEFAULT_HOST,
    allow_host: AllowHost = None,
    store: StoreFolder = DEFAULT_STORE,
) -> None:
    """Show the store in a browser."""
    from .commands.monitor import run_monitor

    run_monitor(store, host, port, allow_host or [])


@app.command()
def report(
    series: SeriesFile,
    out: Annotated[Path, Option(metavar="FILE", help="The page to write.")] = Path("report.html"),
    store: StoreFolder = DEFAULT_STORE,
) -> None:
    """Write the monitor's evidence as one file that can be mailed."""
    from .commands.monitor import write_report

    write_report(series, store, out)


@app.command()
def status(
    series: Annotated[
        list[Path] | None, Argument(metavar="[SERIES]...", help="By default, all.")
    ] = None,
    at: At = None,
    store: StoreFolder = DEFAULT_STORE,
    json: Json = False,
) -> None:
    """Say whether all is well; exit with 1 if not."""
    from .commands.status import print_status

    raise Exit(0 if print_status(series or [], store, at, json) else 1)


@app.command()
def verify(
    series: Annotated[
        list[Path] | None, Argument(metavar="[SERIES]...", help="By default, all.")
    ] = None,
    repair: Annotated[bool, Option("--repair", help="Make again what can be.")] = False,
    accept_loss: Annotated[
        bool, Option("--accept-loss", help="Repair, and stop reporting what is lost for good.")
    ] = False,
    store: StoreFolder = DEFAULT_STORE,
    json: Json = False,
) -> None:
    """Check every file against what was committed; exit with 1 if any is lost or damaged."""
    from .commands.verify import print_verification

    raise Exit(0 if print_verification(series or [], store, repair, accept_loss, json) else 1)


@app.command()
def retire(
    series: SeriesFile,
    undo: Annotated[bool, Option("--undo", help="Bring a retired series back.")] = False,
    store: StoreFolder = DEFAULT_STORE,
) -> None:
    """End a series' schedule and alerts, and keep its tables."""
    from .commands.retire import retire_series

    retire_series(series, store, undo)


@app.command()
def redeliver(
    series: SeriesFile,
    drop: Annotated[bool, Option("--drop", help="Give them up instead.")] = False,
    store: StoreFolder = DEFAULT_STORE,
) -> None:
    """Send the forecasts that the receiver refused once more."""
    from .commands import redeliver as delivering

    delivering.redeliver(series, store, drop)


@app.command()
def run(
    series: SeriesFiles,
    at: At = None,
    preview: Annotated[
        bool, Option("--preview", help="Print the next gate; store nothing.")
    ] = False,
    workers: WorkerCount = 1,
    dask: Dask = None,
    store: StoreFolder = DEFAULT_STORE,
    direct: Direct = False,
    json: Json = False,
) -> None:
    """Issue every gate that is due.

    An empty store is first warmed up on recent history.
    """
    from ..pipeline.requests import Run
    from ..pipeline.runs.workers import Workers
    from .commands.run import issue_and_report, print_previews

    if preview:
        print_previews(series, store, Run(at), json)
    else:
        issue_and_report(series, store, Run(at), Workers(workers, dask), direct, json)


@app.command()
def backfill(
    series: SeriesFiles,
    start: From = None,
    end: To = None,
    rebuild: Annotated[
        bool, Option("--rebuild", help="Replay the store; keep what run published.")
    ] = False,
    workers: WorkerCount = 1,
    dask: Dask = None,
    store: StoreFolder = DEFAULT_STORE,
    direct: Direct = False,
    json: Json = False,
) -> None:
    """Issue past gates, as they would have been issued.

    Without dates it takes the last year of the data. It resumes where it stopped.
    """
    from ..pipeline.requests import Backfill
    from ..pipeline.runs.workers import Workers
    from .commands.run import issue_and_report

    issue_and_report(
        series, store, Backfill(start, end, rebuild), Workers(workers, dask), direct, json
    )


@app.command()
def evaluate(
    series: SeriesFile,
    start: From = None,
    end: To = None,
    hindsight: Annotated[
        bool, Option("--hindsight", help="Regret against the best in hindsight.")
    ] = False,
    store: StoreFolder = DEFAULT_STORE,
    json: Json = False,
) -> None:
    """Print the leaderboard."""
    from .commands.evaluate import print_regrets, print_standings

    (print_regrets if hindsight else print_standings)(series, store, start, end, json)


@app.command()
def export(
    series: SeriesFile,
    table: Annotated[str, Argument(metavar="TABLE", help="Such as forecasts or scores.")],
    out: Annotated[Path, Option(metavar="FILE", help="A .csv or .parquet file to write.")],
    gate: Annotated[str | None, Option(metavar="TIME|latest", help="Only this gate.")] = None,
    start: From = None,
    end: To = None,
    levels: Annotated[str | None, Option(metavar="0.05,0.5,…", help="Only these levels.")] = None,
    local_time: Annotated[bool, Option("--local-time", help="Times in the series' zone.")] = False,
    store: StoreFolder = DEFAULT_STORE,
) -> None:
    """Write a table as one CSV or Parquet file."""
    from ..pipeline.fleet.series_files import one_job
    from ..pipeline.queries.export import select, with_levels, write

    job = one_job(series, store, load_experts=False)
    rows = select(job, table, gate, start, end)
    zone = job.series.time_zone if local_time else "UTC"
    write(with_levels(rows, levels) if levels else rows, out, zone)
    print(f"Wrote {len(rows):,} rows to {out}.", file=sys.stderr)


def main() -> None:
    # The matrices are small: more threads would only spin.
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS"):
        os.environ.setdefault(name, "1")
    try:
        app()
    except GridchorusError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(error.exit_code)
    except OSError as error:
        print(f"Error: {error}. Mend that, and run the command again.", file=sys.stderr)
        sys.exit(1)
