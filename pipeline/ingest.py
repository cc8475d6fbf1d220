"""Step 1: append to the observations whatever the sources now say differently."""

import json

import numpy as np
import pandas as pd

from ..configs.series import Series
from ..core.history import TARGET
from ..core.times import DAY, format_moment, now
from ..sources.variables import read_sources
from ..storage.events import Event, append_events
from ..storage.fits import FitCache
from ..storage.observations import UNDATED, append_versions, stored_versions
from ..storage.store import State
from .job import Job


def ingest(job: Job, last_gate: int | None) -> int:
    """Return how many versions were added. `last_gate` is the last that this run will issue."""
    series, variables = job.series, read_sources(job.series)
    job.store.describe(json.loads(series.as_json()))
    commit, added, events = job.commit(), [], []
    state = commit.state
    # With no gate to issue, news first counts at the next one.
    this_run = last_gate or series.frame.schedule.gate_after(state.last_gate or now())
    for name, (rows, timing) in variables.items():
        rows = rows if "dated_at" in rows else rows.assign(dated_at=UNDATED)
        stored = stored_versions(
            job.store, name, int(rows["start"].min()) if len(rows) else this_run
        )
        new = _differing(rows, stored)
        if new.empty:
            continue
        late = _late(new, series, state, ahead=timing == "ahead")
        for kind, chosen in [("revision", new["revises"]), ("late_value", late & ~new["revises"])]:
            if chosen.any() and timing != "on_arrival":
                events.append(_news(kind, name, new[chosen], this_run, series.time_zone))
        earliest = np.where(
            late | new["revises"] | (timing == "on_arrival"), this_run, (state.last_gate or -1) + 1
        )
        new["known_at"] = np.maximum(new["known_at"], earliest)
        append_versions(commit, name, new)
        added.append(new)
        if name == TARGET:
            state.unscored = sorted({*state.unscored, *_days_forecasting(new, series, state)})
    if added:
        FitCache(job.store.folder).drop_from(min(int(new["known_at"].min()) for new in added))
        append_events(commit, events)
        commit.finish()
    return sum(map(len, added))


def _differing(rows: pd.DataFrame, stored: pd.DataFrame) -> pd.DataFrame:
    """The rows that the store does not have, with their version, and whether each revises one."""
    key = ["start", "dated_at"]
    latest = stored.drop_duplicates(key, keep="last")[[*key, "value"]]
    rows = rows.merge(latest.rename(columns={"value": "before"}), on=key, how="left")
    new = rows[~np.isclose(rows["value"], rows["before"], rtol=1e-12, atol=0)]
    versions = new["start"].map(stored.groupby("start")["version"].max()).fillna(0).astype(int)
    version = versions + new.groupby("start").cumcount() + 1
    return new.assign(version=version, revises=new["before"].notna())


def _late(new: pd.DataFrame, series: Series, state: State, ahead: bool) -> pd.Series:
    """Which values a gate that is already issued should have seen."""
    if state.last_gate is None:
        return pd.Series(False, index=new.index)
    if ahead:
        reach = series.frame.schedule.rows(np.array([state.last_gate])).slots[-1:]
        return new["start"] <= series.frame.grid.start(reach)[0]
    return new["known_at"] <= state.last_gate


def _days_forecasting(new: pd.DataFrame, series: Series, state: State) -> list[int]:
    """The days with issued gates that may have forecast these intervals."""
    if state.first_gate is None or state.last_gate is None:
        return []
    frame, starts = series.frame, new["start"].to_numpy()
    earliest = frame.grid.start(frame.grid.slot(starts) - frame.schedule.longest_lead)
    days = np.arange(state.first_gate // DAY, state.last_gate // DAY + 1) * DAY
    opened = np.searchsorted(np.sort(earliest), days + DAY)
    return days[opened > np.searchsorted(np.sort(starts), days)].tolist()


def _news(kind: str, variable: str, rows: pd.DataFrame, at: int, zone: str) -> Event:
    what = "were revised" if kind == "revision" else "came after a gate that needed them"
    first = format_moment(int(rows["start"].min()), zone)
    return Event(at, "info", kind, f"{len(rows)} values of {variable}, from {first} on, {what}.")
