"""`adjust`: append an adjustment to a series file."""

import json
import shutil
from datetime import datetime
from pathlib import Path
from tempfile import NamedTemporaryFile
from typing import Any
from zoneinfo import ZoneInfo

from ...configs.adjustments import AdjustmentSettings
from ...configs.fleet import Template
from ...configs.messages import validated
from ...core.adjustments import Adjustment
from ...core.errors import BadInput
from ...core.time.moments import now
from ...sources.series_file import read_template, read_text
from ..job import Job
from .series_files import Fleet, job_called


def append_adjustment(
    file: Path, location: str, settings: dict[str, Any], only: str | None
) -> tuple[list[Job], Adjustment]:
    """Add an `[[adjustments]]` table. Return the series that it changes, and the adjustment.

    In a fleet, `only` is the label or the name of one series, or "*" for each of them. The file
    changes only if it is valid afterwards.
    """
    fleet, template = _opened(file, location), read_template(file)
    before, label = fleet.jobs, None
    if before[0].series.name != template.data.get("name"):
        label = _label(file, template, fleet, only)
    elif only:
        raise BadInput(f"--only is for a file with many series, and {file} has one. Remove it.")
    zone = before[0].series.time_zone
    settings = {key: value for key, value in settings.items() if value is not None}
    # To the second, or a gate that was issued in this minute would seem to have known of it.
    settings.setdefault("known_at", datetime.fromtimestamp(now(), ZoneInfo(zone)).isoformat())
    new = validated(AdjustmentSettings, settings, "").in_zone(zone)

    table = f"overrides.{_toml(label)}.adjustments" if label else "adjustments"
    lines = ["", f"[[{table}]]", *(f"{key} = {_toml(value)}" for key, value in settings.items())]
    text, encoding = read_text(file)
    newline = "\r\n" if "\r\n" in text else "\n"
    added = newline * (not text.endswith("\n")) + newline.join(lines) + newline
    with NamedTemporaryFile(
        dir=file.resolve().parent, prefix=".", suffix=".toml", delete=False
    ) as draft:
        draft.write((text + added).encode(encoding, "backslashreplace"))
    try:
        changed = _changed(before, _opened(Path(draft.name), location).jobs, new)
        shutil.copymode(file, draft.name)
        Path(draft.name).replace(file.resolve())
    except BadInput as error:
        raise BadInput(f"{str(error).replace(draft.name, str(file))} Nothing was added.") from None
    finally:
        Path(draft.name).unlink(missing_ok=True)
    return changed, new


def _opened(file: Path, location: str) -> Fleet:
    fleet = Fleet.read([file], location, load_experts=False, with_retired=True)
    if fleet.refused or not fleet.jobs:
        raise fleet.refusal()
    return fleet


def _label(file: Path, template: Template, fleet: Fleet, only: str | None) -> str | None:
    """The label whose overrides get the adjustment. None for all series."""
    labels = [
        *map(str, template.keys.series or fleet.labels.get(template.name, {}).values()),
        *template.keys.totals,
    ]
    if only is None:
        raise BadInput(
            f"{file} stands for several series. Name one, as in --only {labels[0]}, or adjust "
            "each by the same amount with --only '*'."
        )
    if only == "*":
        return None
    name = job_called(only, fleet, file).series.name
    return next(label for label in labels if template.name_of(label) == name)


def _changed(before: list[Job], after: list[Job], new: Adjustment) -> list[Job]:
    """The series that have one more adjustment. A command that was repeated is refused."""
    changed = []
    for old, job in zip(before, after, strict=True):
        if job.series.adjustments != old.series.adjustments:
            changed.append(job)
            had = [one._replace(known_at=new.known_at) for one in old.series.known_changes.listed]
            if new in had and not job.series.members:
                raise BadInput(
                    f"{job.series.name} has this adjustment already. If it is to count twice, give "
                    "another --reason."
                )
    return changed


def _toml(value: Any) -> str:
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    return json.dumps(value, ensure_ascii=False).replace("\x7f", " ")
