"""Flags on an input: the data checks, and the operator's `exclude` and `trust`."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ....configs.fields import within
from ....configs.series import Series
from ....core.arrays import Floats, Ints, Mask
from ....core.stations import FLAGS, StationTable, input_of, is_forecast
from ....core.time.moments import DAY, NEVER, format_moment
from ....sources.checks.input_terms import DESCRIPTIONS
from ....sources.checks.inputs import Observed, judge
from ....storage.events import Event
from ....storage.observations import EXCLUDED, stored_versions
from ...job import Job
from ...summary import listed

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
    series, starts = job.series, new.keys["start"]
    start, end = int(starts.min()) - LOOK_BACK, int(starts.max())
    near = stored.keys["start"].between(start, end).to_numpy()
    table = StationTable.joined([stored.take(near), new])
    is_new = np.arange(len(table)) >= near.sum()
    excluded, trusted = _excluded_and_trusted(series, name, table.keys)
    table.flags[(is_new & excluded)[:, None] & np.isfinite(table.values)] = FLAGS.index(EXCLUDED)

    role = next((role for role, one in series.roles.items() if one == input_of(name)), None)
    truth = _observed(job, name, observed, start, end)
    means = np.append(stored_means[near], new_means)
    flags, means = judge(table, means, is_new, trusted, truth, role, series.frame.grid)
    new = replace(new, flags=flags[is_new])
    # The mean is flagged if no station is sound.
    any_sound = ((new.flags == 0) & np.isfinite(new.values)).any(axis=1)
    return Checked(new, means[is_new], np.where(any_sound, 0, new.flags.max(axis=1)))


def _observed(job: Job, name: str, new: pd.DataFrame | None, start: int, end: int) -> Observed:
    """What came true of the forecast `name`, from the store and this run. Nothing for an input."""
    rows = stored_versions(
        job.store, input_of(name), start if is_forecast(name) else NEVER, end + 1
    )
    if is_forecast(name) and new is not None:
        rows = pd.concat([rows, new[rows.columns]])
    rows = rows[rows["flag"] == ""].sort_values("known_at", kind="stable").drop_duplicates("start")
    slots = job.series.frame.grid.slot(rows["start"].to_numpy())
    return Observed(slots, rows["known_at"].to_numpy(), rows["value"].to_numpy())


def overruled_rows(series: Series, name: str, stored: StationTable) -> Ints:
    """The stored rows whose flags no longer agree with the operator's settings."""
    excluded, trusted = _excluded_and_trusted(series, name, stored.keys)
    was_excluded = (stored.flags == FLAGS.index(EXCLUDED)).any(axis=1)
    now_trusted = trusted & ~excluded & stored.flags.any(axis=1)
    return np.flatnonzero((excluded != was_excluded) | now_trusted)


def input_events(series: Series, name: str, new: StationTable, at: int) -> list[Event]:
    """A warning for each kind of flag among new versions."""
    events = []
    for code in np.unique(new.flags[new.flags > FLAGS.index(EXCLUDED)]):
        rows = np.flatnonzero((new.flags == code).any(axis=1))
        text = describe_flag(series, name, new, rows, cells := new.flags[rows] == code)
        if (count := int(cells.sum())) > 1:
            last = format_moment(int(new.keys["start"].to_numpy()[rows].max()), series.time_zone)
            text += f" In all, {count:,} values up to {last} are flagged so."
        events.append(Event(at, "warning", f"input_{FLAGS[code]}", text))
    return events


def describe_flag(series: Series, name: str, table: StationTable, rows: Ints, cells: Mask) -> str:
    """Name the input, the station and the value of the first flagged cell, and the other stations.

    `cells` is (row, station), and marks flagged cells in those `rows` of the table.
    """
    place, column = np.argwhere(cells)[0]
    row, station = rows[place], table.names[column]
    when = format_moment(int(table.keys["start"].to_numpy()[int(row)]), series.time_zone)
    text = (
        f"{in_words(name)}{f' at the station {station}' * bool(station)} reads "
        f"{table.values[row, column]:.6g} for {when}, which is "
        f"{DESCRIPTIONS[FLAGS[table.flags[row, column]]]}"
    )
    others = [table.names[other] for other in np.flatnonzero(cells.any(axis=0)) if other != column]
    return f"{text} (also flagged: {listed(others)})." if others else f"{text}."


def in_words(name: str) -> str:
    """An input or its forecast, as the subject of a sentence."""
    return f"The forecast of {input_of(name)}" if is_forecast(name) else f"The input {name}"


def _excluded_and_trusted(series: Series, name: str, rows: pd.DataFrame) -> tuple[Mask, Mask]:
    grid, source = series.frame.grid, series.inputs[input_of(name)]
    moments = grid.end(grid.slot(rows["start"].to_numpy())) - 1  # as for the target
    excluded, trusted = source.exclude or (), source.trust or ()
    return within(excluded, moments, grid.zone), within(trusted, moments, grid.zone)
