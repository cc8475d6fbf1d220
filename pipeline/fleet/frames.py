"""From a DataFrame to jobs, by the way that `init` takes from a file."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import fields
from datetime import timedelta
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple
from zoneinfo import available_timezones

import pandas as pd

from ...configs.messages import validated
from ...configs.series import Series
from ...configs.sources import ReaderSettings
from ...core.errors import BadInput, suggest
from ...core.time.moments import format_duration
from ...sources.onboarding.choices import Choices
from ...sources.onboarding.draft import draft_series
from ...sources.onboarding.series_text import Draft
from ..job import Job
from .series_files import Fleet

_CHOICES = {one.name for one in fields(Choices)} - {"from_last_load"}
_READING = set(ReaderSettings.model_fields) - {"sheet", "encoding"}
_SETTINGS = set(Series.model_fields) - {"name", "time_zone", "step", "schedule", "publish"}
_KEYWORDS = sorted({"name", *_CHOICES, *_READING, *_SETTINGS})
_USUAL = ('stamp = "start"', "holidays = ", "at = ", 'known = "ahead"')
"""Assumptions that the manual states, and that therefore need no warning."""


class FrameSeries(NamedTuple):
    """The series in a DataFrame: one, or one for each zone."""

    jobs: list[Job]
    draft: Draft

    def joined(self, tables: list[pd.DataFrame]) -> pd.DataFrame:
        """One table from that of each job, with the settings and `init`'s notes as `attrs`."""
        rows, draft = tables[0], self.draft
        if len(tables) > 1:
            names = [job.series.name for job in self.jobs]
            rows = pd.concat(tables, keys=names, names=["series"]).reset_index("series")
        notes = [*draft.inferred, *draft.left_out, *draft.assumed, *draft.warnings]
        rows = rows.reset_index(drop=True)
        rows.attrs = {"series_file": draft.text, "notes": list(map(_in_python, notes))}
        return rows


@contextmanager
def frame_series(
    frame: pd.DataFrame | pd.Series, options: dict[str, Any], store: str | None = None
) -> Iterator[FrameSeries]:
    """Save a frame and its series file in a temporary folder, and warn of what is doubtful.

    `options` are those of `init`, and keys of a series file. By default the store is temporary too.
    """
    if not isinstance(frame, pd.DataFrame | pd.Series):
        raise BadInput(
            f"Found a {type(frame).__name__}. Give a pandas DataFrame with times and the load."
        )
    if unknown := [key for key in options if key not in _KEYWORDS]:
        raise BadInput(f"There is no keyword {unknown[0]!r}. {suggest(unknown[0], _KEYWORDS)}")
    rows = _plain_columns(frame)
    given = {key: value for key, value in options.items() if value is not None}
    with TemporaryDirectory() as scratch:
        folder = Path(scratch).resolve()
        try:
            yield _opened(rows, _own_zone(rows) | given, folder, store or str(folder / "store"))
        except BadInput as error:
            text = str(error).replace(str(folder / "series.toml"), "The settings")
            text = text.replace(str(folder / "DataFrame"), "DataFrame")
            raise type(error)(_in_python(text)) from None


def _opened(rows: pd.DataFrame, options: dict[str, Any], folder: Path, store: str) -> FrameSeries:
    data, file = folder / "DataFrame", folder / "series.toml"
    rows.to_parquet(data, index=False)
    reading, choices, settings = (
        {key: value for key, value in options.items() if key in some}
        for some in (_READING, _CHOICES, _SETTINGS)
    )
    at = choices.pop("at", ())
    draft = draft_series(
        [str(data)],
        file,
        validated(ReaderSettings, reading, ""),
        options.get("name", "frame"),
        Choices(
            tuple(map(str, at if isinstance(at, list | tuple) else [at])),
            **{key: _as_typed(value) for key, value in choices.items()},
            from_last_load=True,
        ),
    )
    draft.overrule(settings)
    file.write_text(draft.text, encoding="utf-8")
    if (fleet := Fleet.open([file], store)).refused:
        raise fleet.refusal()
    doubts = [line for line in draft.assumed if not line.startswith(_USUAL)]
    doubts += [f"Left out: {line}" for line in draft.left_out] + draft.warnings
    series = fleet.jobs[0].series
    if series.traits.follows_weather and not series.has_weather_forecast:
        doubts.append(
            "There is no weather forecast, and load follows the weather. Add rows beyond the last "
            "load, with the coming temperature."
        )
    for line in dict.fromkeys(doubts):
        warnings.warn(_in_python(line), stacklevel=5)  # the line that called the public function
    return FrameSeries(fleet.jobs, draft)


def _as_typed(value: Any) -> str:
    """An option as it would stand on the command line."""
    if isinstance(value, timedelta):
        return format_duration(int(value.total_seconds()))
    return str(value)


def _plain_columns(frame: pd.DataFrame | pd.Series) -> pd.DataFrame:
    """The frame with its times as a column, and with names and cells that Parquet can hold."""
    rows = frame.to_frame(frame.name or "load") if isinstance(frame, pd.Series) else frame
    if isinstance(rows.index, pd.PeriodIndex):
        rows = rows.to_timestamp()
    if isinstance(rows.index, pd.MultiIndex):
        rows = rows.rename_axis([name or f"key_{i}" for i, name in enumerate(rows.index.names)])
    elif rows.index.name is None and not pd.api.types.is_numeric_dtype(rows.index):
        has_times = any(map(pd.api.types.is_datetime64_any_dtype, rows.dtypes))
        rows = rows if has_times else rows.rename_axis("time")
    names = ["_".join(map(str, one)) if isinstance(one, tuple) else str(one) for one in rows]
    if twice := [name for name in names if names.count(name) > 1]:
        raise BadInput(f"DataFrame: Two columns are called {twice[0]!r}. Rename one.")
    rows = rows.set_axis(names, axis=1)
    keys = [name for name in rows.index.names if name is not None and name not in names]
    rows = rows.reset_index(keys) if keys else rows
    mixed = [name for name, kind in rows.dtypes.items() if pd.api.types.is_object_dtype(kind)]
    return rows.astype(dict.fromkeys(mixed, "string"))


def _own_zone(rows: pd.DataFrame) -> dict[str, str]:
    """The setting `time_zone`, if the frame's times are in that of a place."""
    zones = [str(kind.tz) for kind in rows.dtypes if isinstance(kind, pd.DatetimeTZDtype)]
    places = [zone for zone in zones if "/" in zone and zone in available_timezones()]
    return {"time_zone": places[0]} if places else {}


def _in_python(message: str) -> str:
    """A message with keywords in place of options: `--lead 24h` becomes `lead="24h"`."""

    def keyword(match: re.Match[str]) -> str:
        if (name := match[1].replace("-", "_")) not in _KEYWORDS:
            return match[0]
        return f'{name}="{match[2]}"' if match[2] else f"`{name}`"

    message = re.sub(r"--where '(.*?)=(.*?)'", r'where={"\1": "\2"}', message)
    return re.sub(r"--([a-z-]+)(?: (\d[\w:]*\w|\d|start|end|last)\b)?", keyword, message)
