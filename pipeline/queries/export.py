"""The rows of one table of the store, for a gate or a range of times."""

import pandas as pd

from ...configs.series import Series
from ...core.errors import BadInput, suggest
from ...core.quantiles import level_name, named_level
from ...core.time.moments import NEVER, format_moment, parse_moment, period, seconds_of
from ...storage.layout import PUBLIC, TABLES
from ...storage.migrations import with_present_columns
from ...storage.parquet import dates
from ..job import Job
from .forecasts import with_levels
from .periods import paths_frame
from .presentation import PRESENTATIONS
from .risk import risk_evaluation

_MADE_FROM = {"paths": "forecasts", "risk_evaluation": "risk"}
"""The tables that are not stored, but made on request from one that is."""
SELECTABLE = [*PUBLIC, *_MADE_FROM]
_ONLY_WITH = {
    "periods": "Only a load has periods, from its next gate on.",
    "chances": "Add [limits] to its file, and run it again.",
    "risk": "Add [position] to the file of a price, and run it again.",
    "explanations": "Only a load has explanations, from its next gate on, unless explain = false.",
    "period_scores": "Run the series again first.",
}


def select(
    job: Job, table: str, gate: str | None = None, start: str | None = None, end: str | None = None
) -> pd.DataFrame:
    """The rows of one gate, or of the times in [start, end)."""
    if table not in SELECTABLE:
        raise BadInput(f"There is no table {table!r}. {suggest(table, SELECTABLE)}")
    last_gate, zone = last_issued(job), job.series.time_zone
    limits, stored = period(start, end, zone), _MADE_FROM.get(table, table)
    if gate is not None:
        if TABLES[stored].time != "issued_at" or limits != (0, NEVER):
            raise BadInput(
                "--gate is for tables with gates, and not with --from or --to. Remove it."
            )
        moment = last_gate if gate == "latest" else parse_moment(gate, zone)
        limits = (moment, moment + 1)
        if not job.store.read("forecasts", *limits):
            latest = format_moment(last_gate, zone)
            raise BadInput(
                f"No forecast was issued at {gate}. Name a gate; the latest is {latest}."
            )
    elif TABLES[stored].time is None and limits != (0, NEVER):
        raise BadInput(f"{table} has no times. Use `gridchorus evaluate` with --from and --to.")
    if table == "paths":
        return with_trading_day(job.series, paths_frame(job, *limits))
    rows = job.store.read(stored, *limits)
    if rows is None:
        if not (files := job.store.files(stored)):
            why = _ONLY_WITH.get(stored, "Run the series again first.")
            raise BadInput(f"{job.series.name} has no table {table} yet. {why}")
        rows = job.store.read_file(files[0]).slice(0, 0)
    if table == "risk_evaluation":
        return risk_evaluation(job, *limits)
    if table == "forecasts":
        rows = with_present_columns(rows, job.series.frame.grid)
    return with_trading_day(job.series, rows.to_pandas())


def select_from_all(
    jobs: list[Job], table: str, times: tuple[str | None, ...], levels: list[float]
) -> pd.DataFrame:
    """`select` for a fleet, at some `levels` if any are given. `times` are its last arguments."""
    having = [job for job in jobs if table not in _ONLY_WITH or table in tables_of(job)] or jobs
    parts = {job.series.name: select(job, table, *times) for job in having}
    for job in having if levels else ():
        parts[job.series.name] = _at_levels(job, table, parts[job.series.name], levels)
    return joined(parts) if jobs[1:] else parts[jobs[0].series.name]


def joined(parts: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """The rows of several series, with their names in a first column `series`."""
    return pd.concat(parts, names=["series", None]).reset_index(0).reset_index(drop=True)


def tables_of(job: Job) -> list[str]:
    """The public tables that a series has. Some exist only with certain settings."""
    return [name for name in PUBLIC if name not in _ONLY_WITH or job.store.files(name)]


def last_issued(job: Job) -> int:
    """The last gate issued. A store without forecasts raises an error that says what to do."""
    last_gate = job.store.state().last_gate if job.store.settings() else None
    if last_gate is None:
        raise BadInput(
            f"{job.store.folder} holds no forecasts. Run `gridchorus backfill` or "
            "`gridchorus run` first, or check --store."
        )
    return last_gate


def _at_levels(job: Job, table: str, rows: pd.DataFrame, levels: list[float]) -> pd.DataFrame:
    """Keep only the quantiles at `levels`, which are interpolated if they are not stored."""
    if table == "explanations" or not any(named_level(name) for name in rows.columns):
        raise BadInput("This table has no quantiles. Remove --levels.")
    if table == "level_weights" and any(level_name(level) not in rows for level in levels):
        raise BadInput(
            "--levels: Weights are kept only for the published levels. List some of those."
        )
    return with_levels(job.series, rows, levels)


def with_trading_day(series: Series, rows: pd.DataFrame) -> pd.DataFrame:
    """Give the rows of a price their `day`, since its interval starts on the weekday before."""
    grid = series.frame.grid
    starts = [
        name for name in ("target_start", "start", "period_end", "period_start") if name in rows
    ]
    if not (PRESENTATIONS[series.kind].trading_days and starts) or "day" in rows or rows.empty:
        return rows
    slots = grid.slot(seconds_of(rows[starts[0]])) - (starts[0] == "period_end")
    rows.insert(list(rows.columns).index(starts[0]) + 1, "day", dates(grid.day(slots)).to_pylist())
    return rows
