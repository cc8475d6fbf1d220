"""Which changes of its settings a store can follow."""

import json
import re
from typing import Any

from ..aggregators.methods.candidates import state_layout
from ..configs.aggregator import Options
from ..configs.messages import validated
from ..configs.schedule import ScheduleSettings
from ..configs.series import Series
from ..core.errors import BadInput, Damaged
from .job import Job

_CLOSE = "close (by default schedule.at)"
_OF_OBSERVATIONS = ["kind", "time_zone", "step", _CLOSE, "target.stamp"]
"""The settings that give the observations their meaning."""
_OF_GATES = [f"schedule.{key}" for key in ScheduleSettings.model_fields if key != "deadline"]
_REBUILD = "cannot follow that. Run `gridchorus backfill --rebuild`"
_RENAME = "cannot follow that, even with --rebuild. Give the series another name"


def stored_series(job: Job) -> Series | None:
    """The settings of the last run. None for a new store, or if their file is damaged."""
    try:
        stored = job.store.settings()
    except Damaged:
        return None
    if stored == job.series.resolved():  # as in most runs, and quicker than validating them
        return job.series
    return None if stored is None else validated(Series, stored, str(job.store.folder))


def check_changes(job: Job, before: Series | None, rebuilding: bool = False) -> None:
    """Raise if the store cannot follow the change from the settings `before` to the job's."""
    if before is None or before is job.series:
        return
    _refuse(job, before, "series", _OF_OBSERVATIONS, _RENAME)
    if not rebuilding:
        _refuse(job, before, "series", ["transform", "levels"], _REBUILD)
        _refuse(job, before, "schedule", _OF_GATES, _REBUILD)
        options = _reshaping_options(before.aggregator, job.series.aggregator)
        _refuse(job, before, "aggregator", options, _REBUILD)


def _refuse(job: Job, before: Series, subject: str, keys: list[str], remedy: str) -> None:
    """Raise if any of these settings has changed, and name each with its old and new value."""
    old, new = _by_dotted_key(before), _by_dotted_key(job.series)
    if changed := [key for key in keys if old.get(key) != new.get(key)]:
        changes = (f"{k} was {_as_toml(old.get(k))} and is {_as_toml(new.get(k))}" for k in changed)
        raise BadInput(
            f"The {subject} has changed: {'; '.join(changes)}. The store at {job.store.folder} "
            f"{remedy}, or change it back."
        )


def _reshaping_options(old: Options, new: Options) -> list[str]:
    """The options to blame if the learners' saved state does not fit the new aggregator."""
    if (layout := state_layout(old)) == state_layout(new):
        return []
    changed_alone = {key: old.model_copy(update={key: value}) for key, value in new}
    return [f"aggregator.{k}" for k, one in changed_alone.items() if state_layout(one) != layout]


def _by_dotted_key(series: Series) -> dict[str, Any]:
    settings: dict[str, Any] = {"target.stamp": "start", **series.resolved()}
    for table in ("target", "schedule", "aggregator"):
        settings |= {f"{table}.{key}": value for key, value in settings.pop(table).items()}
    if series.step == "trading_day":
        settings[_CLOSE] = settings.get("close", settings["schedule.at"])
    return settings


def _as_toml(value: Any) -> str:
    """A value as a user writes it: an option's only choice without brackets, and 4.0 as 4."""
    value = value[0] if isinstance(value, list) and len(value) == 1 else value
    text = re.sub(r"\.0\b", "", json.dumps(value, separators=(", ", " = ")))
    return "not set" if value is None else text
