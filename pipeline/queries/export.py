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


def select(
    job: Job, table: str, gate: str | None = None, start: str | None = None, end: str | None = None
) -> pd.DataFrame:
    """The rows of one gate, or of the times in [start, end)."""
    if table not in PUBLIC:
        raise BadInput(f"There is no table {table!r}. {suggest(table, PUBLIC)}")
    last_gate, zone = last_issued(job), job.series.time_zone
    limits = period(start, end, zone)
    if gate is not None:
        if TABLES[table].time != "issued_at" or limits != (0, NEVER):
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
    elif TABLES[table].time is None and limits != (0, NEVER):
        raise BadInput(f"{table} has no times. Use `gridchorus evaluate` with --from and --to.")
    rows = job.store.read(table, *limits)
    if rows is None:
        files = job.store.files(table)
        if not files:
            raise BadInput(f"{table} has not been written yet. Run the series again first.")
        rows = job.store.read_file(files[0]).slice(0, 0)
    return rows.to_pandas()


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
    return json.loads(
        rows.to_json(orient="records", date_format="iso", date_unit="s", double_precision=15)
    )
