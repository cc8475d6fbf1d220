"""Which changes of its settings a store can follow."""

from collections.abc import Callable
from typing import Any

from ..aggregators.methods.candidates import state_layout
from ..configs.messages import validated
from ..configs.series import Series
from ..core.errors import BadInput, Damaged
from .job import Job

_NEW_STATE = "cannot follow. Run `gridchorus backfill --rebuild`"
_NEW_GRID = "cannot follow, even with --rebuild. Give the series another name"


def stored_series(job: Job) -> Series | None:
    """The settings of the last run. None for a new store, or if their file is damaged."""
    try:
        stored = job.store.settings()
    except Damaged:
        return None
    return None if stored is None else validated(Series, stored, str(job.store.folder))


def check_changes(job: Job, before: Series | None, rebuilding: bool = False) -> None:
    """Raise if the store cannot follow the change from the settings `before` to the job's."""
    if before:
        _refuse_changes(job, before, _grid_of, _NEW_GRID)
    if before and not rebuilding:
        _refuse_changes(job, before, _state_of, _NEW_STATE)


def _refuse_changes(
    job: Job, before: Series, part: Callable[[Series], dict[str, Any]], remedy: str
) -> None:
    old = part(before)
    for key, value in part(job.series).items():
        if value != old[key]:
            raise BadInput(
                f"{key} has changed from {old[key]} to {value}, which the store at "
                f"{job.store.folder} {remedy}, or change it back."
            )


def _grid_of(series: Series) -> dict[str, Any]:
    """The settings that give the observations their meaning."""
    plain = series.model_dump(include={"kind", "time_zone", "step"})
    return plain | {
        "close": getattr(series.frame.grid, "close", None),
        "target.stamp": series.target.stamp or "start",
    }


def _state_of(series: Series) -> dict[str, Any]:
    """The settings that give the learners' state and the other tables their meaning."""
    schedule = series.schedule.model_dump(exclude={"deadline"}, exclude_none=True)
    plain = series.model_dump(include={"transform", "levels"})
    return plain | {"schedule": schedule, "aggregator": state_layout(series.aggregator)}
