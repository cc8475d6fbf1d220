"""Rows as a file or as JSON, for people and for other programs."""

import json
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...configs.operations import FILE_KINDS
from ...configs.series import Series
from ...core.errors import BadInput
from .forecasts import with_levels

MOST_SHEET_ROWS = 2**20 - 1


def check_out(out: Path) -> None:
    """Raise unless `write` can make the file that `--out` names."""
    if out.suffix.lower() not in FILE_KINDS:
        raise BadInput(f"--out {out}: The name must end in .csv, .parquet or .xlsx.")
    check_folder(out)


def check_folder(out: Path) -> None:
    """Raise unless the folder of the file that `--out` names is there."""
    if not out.parent.is_dir():
        raise BadInput(f"--out {out}: There is no folder {out.parent}. Create it first.")


def write(rows: pd.DataFrame, out: Path, zone: str) -> None:
    """Write CSV, Parquet or a workbook, with times in `zone`. The file appears whole."""
    check_out(out)
    partial = out.with_name(f".{out.name}.partial")
    match out.suffix.lower():
        case ".csv":
            partial.write_text(as_csv(rows, zone), encoding="utf-8")
        case ".xlsx":
            _write_workbook(rows, partial, zone)
        case _:
            _in_zone(rows, zone).to_parquet(partial, index=False)
    partial.replace(out)


def file_named(pattern: str, series: Series, gate: int) -> Path:
    """The file that a pattern such as `publish.path` names for one gate."""
    frame = series.frame
    first_slot = frame.schedule.rows(np.array([gate])).slots[:1]
    places = {
        "{series}": series.name,
        "{gate}": f"{datetime.fromtimestamp(gate, UTC):%Y%m%dT%H%MZ}",
        "{day}": str(frame.grid.day(first_slot).astype("datetime64[D]")[0]),
    }
    for place, text in places.items():
        pattern = pattern.replace(place, text)
    return Path(pattern)


def as_delivered(series: Series, forecast: pd.DataFrame) -> tuple[pd.DataFrame, str]:
    """The columns of a forecast that `[publish]` asks for, and the zone for its times."""
    publish = series.publish
    if not series.costs:
        forecast = forecast.drop(columns=["bid", "bid_level"])
    if publish and publish.levels:
        forecast = with_levels(series, forecast, publish.levels)
    return forecast, series.time_zone if publish and publish.local_time else "UTC"


def as_csv(rows: pd.DataFrame, zone: str) -> str:
    """CSV with times in `zone`. Text that a spreadsheet would run as a formula gets a quote."""
    texts = [name for name in rows.columns if pd.api.types.infer_dtype(rows[name]) == "string"]
    safe = {
        name: rows[name].str.replace(r"^(\s*[=+\-@]|[\t\r])", r"'\1", regex=True) for name in texts
    }
    return _in_zone(rows.assign(**safe), zone).to_csv(index=False, lineterminator="\n")


def records(rows: pd.DataFrame, zone: str = "UTC") -> list[dict[str, Any]]:
    """Rows as JSON values, with times in ISO form."""
    texts = {"day": rows["day"].astype(str)} if "day" in rows else {}
    for name in _time_columns(rows) if zone != "UTC" else ():
        texts[name] = rows[name].dt.tz_convert(zone).map(pd.Timestamp.isoformat)
    return json.loads(
        rows.assign(**texts).to_json(
            orient="records", date_format="iso", date_unit="s", double_precision=15
        )
    )


def _write_workbook(rows: pd.DataFrame, out: Path, zone: str) -> None:
    """A cell has no time zone, so the time that names a row has its offset beside it."""
    if len(rows) > MOST_SHEET_ROWS:
        raise BadInput(
            f"That is {len(rows):,} rows, and a sheet holds {MOST_SHEET_ROWS:,}. Write .parquet or "
            ".csv, or narrow it with --from and --to."
        )
    rows, times = _in_zone(rows, zone), _time_columns(rows)
    for name in [n for n in ("target_start", "period_start", *times) if n in times][:1]:
        offsets = rows[name].dt.strftime("%z").str.replace(r"(\d\d)$", r":\1", regex=True)
        rows.insert(list(rows.columns).index(name) + 1, "utc_offset", offsets)
    rows = rows.assign(**{name: rows[name].dt.tz_localize(None) for name in times})
    # As text, a single-precision number has only the digits that it really holds.
    singles = rows.select_dtypes("float32").columns
    rows = rows.assign(**{name: rows[name].astype(str).astype(float) for name in singles})
    text_stays_text = {"options": {"strings_to_formulas": False, "strings_to_urls": False}}
    with (
        out.open("wb") as file,
        pd.ExcelWriter(file, engine="xlsxwriter", engine_kwargs=text_stays_text) as book,
    ):
        rows.to_excel(book, sheet_name="gridchorus", index=False, freeze_panes=(1, 0))
        for place, name in enumerate(rows.columns):
            book.sheets["gridchorus"].set_column(place, place, 19 if name in times else 12)


def _time_columns(rows: pd.DataFrame) -> list[str]:
    return list(rows.select_dtypes("datetimetz").columns)


def _in_zone(rows: pd.DataFrame, zone: str) -> pd.DataFrame:
    return rows.assign(**{name: rows[name].dt.tz_convert(zone) for name in _time_columns(rows)})
