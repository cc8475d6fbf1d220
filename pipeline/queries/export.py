"""One table of the store as one file."""

import json
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import pandas as pd

from ...core.errors import BadInput, suggest
from ...core.quantiles import level_name, named_level
from ...core.time.moments import NEVER, format_moment, parse_moment, period
from ...storage.layout import PUBLIC, TABLES
from ..job import Job
from .periods import paths_frame

SELECTABLE = [*PUBLIC, "paths"]
"""The public tables, and the paths, which are not stored but drawn again."""
_ONLY_WITH = {
    "periods": "Only a load has periods, from its next gate on.",
    "chances": "Add [limits] to its file, and run it again.",
    "period_scores": "Run the series again first.",
}


def select(
    job: Job, table: str, gate: str | None = None, start: str | None = None, end: str | None = None
) -> pd.DataFrame:
    """The rows of one gate, or of the times in [start, end)."""
    if table not in SELECTABLE:
        raise BadInput(f"There is no table {table!r}. {suggest(table, SELECTABLE)}")
    last_gate, zone = last_issued(job), job.series.time_zone
    limits, stored = period(start, end, zone), "forecasts" if table == "paths" else table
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
        return paths_frame(job, *limits)
    rows = job.store.read(table, *limits)
    if rows is None:
        if not (files := job.store.files(table)):
            why = _ONLY_WITH.get(table, "Run the series again first.")
            raise BadInput(f"{job.series.name} has no table {table} yet. {why}")
        rows = job.store.read_file(files[0]).slice(0, 0)
    return rows.to_pandas()


def select_from_all(
    jobs: list[Job], table: str, gate: str | None, start: str | None, end: str | None
) -> pd.DataFrame:
    """`select` for a fleet. With several series, a first column `series` has their names."""
    if len(jobs) == 1:
        return select(jobs[0], table, gate, start, end)
    having = [job for job in jobs if table not in _ONLY_WITH or table in tables_of(job)] or jobs
    parts = {job.series.name: select(job, table, gate, start, end) for job in having}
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


def with_levels(rows: pd.DataFrame, levels: str) -> pd.DataFrame:
    """Keep only the quantile columns for a list such as "0.05,0.5,0.95"."""
    stored = [name for name in rows.columns if named_level(name) is not None]
    if not stored:
        raise BadInput("This table has no quantiles. Remove --levels.")
    wanted = []
    for word in levels.replace(",", " ").split():
        try:
            name = level_name(float(word)) if 0 < float(word) < 1 else word
        except ValueError:
            name = word
        if name not in stored:
            raise BadInput(
                f"--levels: {word!r} is not a stored level. List some of those that the series "
                f"publishes, from {named_level(stored[0])} to {named_level(stored[-1])}."
            )
        wanted.append(name)
    return rows.drop(columns=[name for name in stored if name not in wanted])


def write(rows: pd.DataFrame, out: Path, zone: str) -> None:
    """Write Parquet or CSV, with times in `zone`."""
    if out.suffix.lower() not in (".csv", ".parquet"):
        raise BadInput(f"--out {out}: The name must end in .csv or .parquet.")
    check_folder(out)
    partial = out.with_name(f".{out.name}.partial")
    if out.suffix.lower() == ".csv":
        partial.write_text(as_csv(rows, zone), encoding="utf-8")
    else:
        _in_zone(rows, zone).to_parquet(partial, index=False)
    partial.replace(out)


def check_folder(out: Path) -> None:
    """Raise unless the folder of the file that `--out` names is there."""
    if not out.parent.is_dir():
        raise BadInput(f"--out {out}: There is no folder {out.parent}. Create it first.")


def published_file(pattern: str, series: str, gate: int) -> Path:
    """The file that `publish.path` names for one series and gate."""
    stamp = f"{datetime.fromtimestamp(gate, UTC):%Y%m%dT%H%MZ}"
    return Path(pattern.replace("{series}", series).replace("{gate}", stamp))


def as_csv(rows: pd.DataFrame, zone: str) -> str:
    """CSV with times in `zone`. Text that a spreadsheet would run as a formula gets a quote."""
    texts = [name for name in rows.columns if pd.api.types.infer_dtype(rows[name]) == "string"]
    safe = {
        name: rows[name].str.replace(r"^(\s*[=+\-@]|[\t\r])", r"'\1", regex=True) for name in texts
    }
    return _in_zone(rows.assign(**safe), zone).to_csv(index=False, lineterminator="\n")


def _in_zone(rows: pd.DataFrame, zone: str) -> pd.DataFrame:
    times = rows.select_dtypes("datetimetz").columns
    return rows.assign(**{name: rows[name].dt.tz_convert(zone) for name in times})


def records(rows: pd.DataFrame) -> list[dict[str, Any]]:
    """Rows as JSON values, with times in ISO form."""
    days = {"day": rows["day"].astype(str)} if "day" in rows else {}
    return json.loads(
        rows.assign(**days).to_json(
            orient="records", date_format="iso", date_unit="s", double_precision=15
        )
    )
