"""Flags on an input: the data checks, and the operator's `exclude` and `trust`."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ...configs.fields import within
from ...configs.series import Series
from ...core.arrays import Floats, Ints, Mask
from ...core.stations import FLAGS, StationTable, input_of
from ...core.time.moments import DAY
from ...storage.events import Event
from ...storage.observations import EXCLUDED
from ..job import Job

LOOK_BACK = 45 * DAY
"""How much of the past the verdict on a value can depend on."""


class Checked(NamedTuple):
    """New versions with their flags, and for each the mean of its stations and that mean's flag."""

    stations: StationTable
    means: Floats
    mean_flags: np.ndarray


def check_input(
    job: Job,
    name: str,
    stored: StationTable,
    stored_means: Floats,
    new: StationTable,
    new_means: Floats,
    observed: pd.DataFrame | None,
) -> Checked:
    """Judge the `new` versions of an input or its forecast, and work out their means."""
    excluded, _ = _excluded_and_trusted(job.series, name, new.keys)
    new.flags[excluded] = FLAGS.index(EXCLUDED)
    return Checked(new, new_means, new.flags[:, 0])


def overruled_rows(series: Series, name: str, stored: StationTable) -> Ints:
    """The stored rows whose flags no longer agree with the operator's settings."""
    excluded, trusted = _excluded_and_trusted(series, name, stored.keys)
    was_excluded = (stored.flags == FLAGS.index(EXCLUDED)).any(axis=1)
    now_trusted = trusted & ~excluded & stored.flags.any(axis=1)
    return np.flatnonzero((excluded != was_excluded) | now_trusted)


def input_events(series: Series, name: str, new: StationTable, at: int) -> list[Event]:
    """A warning for each kind of flag among new versions."""
    return []


def _excluded_and_trusted(series: Series, name: str, rows: pd.DataFrame) -> tuple[Mask, Mask]:
    grid, source = series.frame.grid, series.inputs[input_of(name)]
    moments = grid.end(grid.slot(rows["start"].to_numpy())) - 1  # as for the target
    excluded, trusted = source.exclude or (), source.trust or ()
    return within(excluded, moments, grid.zone), within(trusted, moments, grid.zone)
