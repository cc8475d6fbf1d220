"""`inspect` and `init`."""

import shlex
from datetime import UTC, datetime
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from ...configs.messages import validated
from ...configs.sources import ReaderSettings
from ...core.errors import BadInput
from ...core.history import TARGET
from ...core.time.moments import DAY, format_duration, format_moment
from ...pipeline.fleet.series_files import Fleet
from ...sources.onboarding.choices import Choices
from ...sources.onboarding.draft import draft_series
from ...sources.onboarding.inspection import inspect
from ...sources.origins import file_tables
from ...sources.variables import read_sources
from ..display import out, print_json


def reader_settings(parameters: dict[str, Any]) -> ReaderSettings:
    """Make reader settings from the command's options that have the name of a setting."""
    given: dict[str, Any] = {
        key: one
        for key, one in parameters.items()
        if key in ReaderSettings.model_fields and (one or one is False)
    }
    if wrong := [one for one in given.get("where", ()) if "=" not in one]:
        raise BadInput(f"--where {wrong[0]}: Write it as COLUMN=VALUE.")
    for key, one in given.items():
        if key == "where":
            given[key] = dict(pair.split("=", 1) for pair in one)
        elif isinstance(one, list | tuple) and len(one) == 1:
            given[key] = one[0]
    return validated(ReaderSettings, given, "")


def print_inspection(pattern: str, source: ReaderSettings, as_json: bool) -> None:
    """Print how the files of a path or glob are read, for people or as JSON."""
    zone = source.time_zone or "UTC"
    found = inspect(file_tables(pattern, source.sheet, source.encoding), source, zone)
    warnings, column = found.findings.doubts, found.source.column
    if not (source.time_zone or found.stated_zone or found.step >= DAY):
        warnings.insert(0, "The file names no time zone, so UTC is assumed. Give --time-zone.")
    if not (source.stamp or found.stamp_is_known):
        warnings.insert(0, "Times are taken to start their intervals. If not, give --stamp end.")
    first, last = (datetime.fromtimestamp(found.starts[i], UTC) for i in (0, -1))
    result = {
        "rows": len(found.values),
        "step": format_duration(found.step),
        "first_utc": f"{first:%Y-%m-%dT%H:%M:%SZ}",
        "last_utc": f"{last:%Y-%m-%dT%H:%M:%SZ}",
        "sum": float(f"{found.values.sum():.14g}"),
        "column": found.times.cells.column(str(column)) if found.has_one_column else column,
        "warnings": warnings,
    }
    if as_json:
        print_json(result)
        return
    meaning = "name whole intervals" if found.times.names_intervals else "start intervals"
    lines = {
        "values": f"{result['rows']:,} of {result['column']!r}, {result['step']} apart",
        "times": f"{' and '.join(map(repr, found.times.columns.names))}, in "
        f"{found.stated_zone or zone}; they {'end intervals' if found.ends else meaning}",
        "first": f"{format_moment(int(found.starts[0]), zone)}  {found.values[0]:,.10g}",
        "last": f"{format_moment(int(found.starts[-1]), zone)}  {found.values[-1]:,.10g}",
        "range": f"{found.values.min():,.10g} to {found.values.max():,.10g}",
        "sum": f"{result['sum']:,.14g}",
    }
    if found.unit:
        lines["unit"] = found.unit
    for label, line in [*lines.items(), *(("note", fact) for fact in found.findings.facts)]:
        out.print(f"{label:8}{line}")
    for warning in warnings:
        out.print(f"warning {warning}", style="yellow")


def write_series(
    patterns: list[str],
    path: Path,
    source: ReaderSettings,
    name: str | None,
    force: bool,
    choices: Choices | None = None,
) -> None:
    """Write a series file for some data files, and print what was used, left out and assumed.

    The file is put in place only once it has been shown to read the data.
    """
    if path.exists() and not force:
        raise BadInput(f"--out {path} exists. Choose another name, or add --force to replace it.")
    if path.suffix.lower() != ".toml":
        raise BadInput(f"--out {path}: A series file is TOML. Let its name end in .toml.")
    draft = draft_series(patterns, path, source, name, choices or Choices())
    path.parent.mkdir(parents=True, exist_ok=True)
    candidate = path.with_name(f".{path.name}")
    try:
        candidate.write_text(draft.text, encoding="utf-8")
        with TemporaryDirectory() as empty_store:
            if (fleet := Fleet.open([candidate], empty_store)).refused:
                raise fleet.refusal()
        data = read_sources(series := fleet.jobs[0].series)
        candidate.replace(path)
    except BadInput as error:
        raise BadInput(str(error).replace(str(candidate), str(path))) from None
    finally:
        candidate.unlink(missing_ok=True)
    draft.assumed += [one for one in data.findings.doubts if one not in draft.assumed]
    if len(data.variables[TARGET].rows) <= series.traits.least_days * series.frame.grid.per_day:
        needed = series.traits.least_days
        draft.assumed.append(
            f"More data will come: the first forecast needs {needed} days of values."
        )
    sections = [
        ("Inferred", draft.inferred, None),
        ("Left out", draft.left_out, None),
        ("Assumed", draft.assumed, "yellow"),
        ("Warnings", draft.warnings, "red"),
        ("Advice", series.advice, None),
    ]
    for title, lines, style in sections:
        if lines:
            out.print(f"{title}:", style="bold")
        for line in dict.fromkeys(lines):
            out.print(f"  - {line}", style=style)
    out.print(f"Wrote {path}. Next: gridchorus backfill {shlex.quote(str(path))}")
