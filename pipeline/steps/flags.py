"""The data checks on the target, in words, and the operator's `exclude` and `trust`."""

import numpy as np
import pandas as pd

from ...configs.fields import within
from ...configs.series import Series
from ...core.arrays import Ints, Mask, Times
from ...core.history import History
from ...core.time.grid import TradingGrid
from ...core.time.moments import DAY, NEVER, format_moment
from ...core.versions import Changed
from ...sources.checks.sudden_changes import Jump, TimeShift, sudden_changes
from ...sources.checks.target import DESCRIPTIONS, flag_values
from ...storage.events import Event
from ...storage.observations import EXCLUDED, as_versions

CHECKS_LOOK_BACK = 100 * DAY
"""How much of the past the data checks compare a value with."""


def overruled(series: Series, stored: pd.DataFrame) -> pd.DataFrame:
    """The stored values whose flag no longer agrees with the operator's settings."""
    latest = _latest_versions(stored)
    excluded, trusted = _excluded_and_trusted(series, latest)
    was_excluded = latest["flag"] == EXCLUDED
    return latest[(excluded != was_excluded) | (trusted & ~excluded & (latest["flag"] != ""))]


def to_check_again(series: Series, before: Series, stored: pd.DataFrame, now: int) -> pd.DataFrame:
    """The flagged values that an adjustment covers which their check did not know of.

    Each gets as `known_at` the moment from which the new verdict counts. `before` are the settings
    of the last run.
    """
    latest = _latest_versions(stored)
    latest = latest[~latest["flag"].isin(["", EXCLUDED])]
    grid, checked_at = series.frame.grid, latest["known_at"].to_numpy()
    slots, due = grid.slot(latest["start"].to_numpy()), np.full(len(latest), NEVER)
    for one in series.known_changes.listed:
        is_news = (one.known_at > checked_at) | (one not in before.known_changes.listed)
        covered = is_news & (one.share(grid, np.array(now), slots) > 0)
        due[covered] = np.minimum(due, np.maximum(checked_at, one.known_at))[covered]
    return latest.assign(known_at=due)[due < NEVER]


def flags(series: Series, new: pd.DataFrame, stored: pd.DataFrame) -> np.ndarray:
    """The flag of each new version of the target, or "" if it is sound."""
    grid = series.frame.grid
    raw = as_versions(pd.concat([stored, new]).assign(flag=""), grid)
    slots = grid.slot(new["start"].to_numpy())
    known_at, values = new["known_at"].to_numpy(), new["value"].to_numpy()
    if adjustments := series.known_changes:
        raw = Changed(raw, adjustments.taken_off)
        values = adjustments.taken_off(values, known_at, slots)
    found = flag_values(raw, grid, slots, known_at, values, series.traits.data_checks)
    excluded, trusted = _excluded_and_trusted(series, new)
    return np.where(excluded, EXCLUDED, np.where(trusted, "", found))


def flag_events(series: Series, new: pd.DataFrame, stored: pd.DataFrame, at: int) -> list[Event]:
    """One event for each kind of flag among the new values, and one for the gaps before them."""
    grid, events = series.frame.grid, []

    def report(kind: str, starts: np.ndarray, what: str) -> None:
        if len(starts):
            first, last = (format_moment(int(t), grid.zone) for t in (starts.min(), starts.max()))
            when = f"at {first}" if first == last else f"from {first} to {last}"
            events.append(
                Event(at, "warning", kind, f"{len(starts)} of the outcomes, {when}, {what}.")
            )

    for flag, description in DESCRIPTIONS.items():
        if len(hit := new[new["flag"] == flag].sort_values("start")):
            what = f"{description} and are flagged. The first is {hit['value'].iloc[0]:.6g}"
            report(flag, hit["start"].to_numpy(), what)
    slots = np.unique(grid.slot(np.append(new["start"], stored["start"].nlargest(1))))
    slots = slots[slots >= grid.slot(stored["start"].to_numpy()).max(initial=0)]
    holes = np.flatnonzero(np.diff(slots) > 1 + grid.longest_gap)
    missing = [np.arange(slots[hole] + 1, slots[hole + 1]) for hole in holes]
    report("gap", grid.start(np.concatenate([slots[:0], *missing])), "are missing")
    return events


def describe_sudden_changes(series: Series, history: History, gates: Times) -> list[str]:
    """For each gate, how the load has suddenly changed in the last week. Empty if it has not."""
    grid = series.frame.grid
    if isinstance(grid, TradingGrid):  # prices do jump
        return [""] * len(gates)

    def is_trusted(slots: Ints) -> Mask:
        return within(series.target.trust, grid.end(slots) - 1, grid.zone)

    def in_words(change: Jump | TimeShift) -> str:
        when = format_moment(int(grid.start(np.array([change.slot]))[0]), grid.zone)
        if isinstance(change, Jump):
            what = f"The load jumped from {change.before:.6g} to {change.after:.6g} at {when}"
        else:
            what = (
                f"The load's daily shape has come about {abs(change.hours_late)} hours "
                f"{'late' if change.hours_late > 0 else 'early'}, with a peak of "
                f"{change.peak:.6g} at {when}"
            )
        return f"{what}, unlike anything in the weeks before. The forecast takes this to be true."

    found = sudden_changes(history, gates, is_trusted)
    return [in_words(found[gate]) if gate in found else "" for gate in gates.tolist()]


def _latest_versions(stored: pd.DataFrame) -> pd.DataFrame:
    return stored.sort_values(["dated_at", "version"]).drop_duplicates("start", keep="last")


def _excluded_and_trusted(series: Series, rows: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    grid, target = series.frame.grid, series.target
    # By its last second, as a price is of its close's date.
    moments = grid.end(grid.slot(rows["start"].to_numpy())) - 1
    return within(target.exclude, moments, grid.zone), within(target.trust, moments, grid.zone)
