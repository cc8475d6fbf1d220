"""Step 1: append to the observations whatever the sources now say differently."""

import logging
from collections import defaultdict

import numpy as np
import pandas as pd

from ...configs.fields import digest
from ...configs.series import Series
from ...core.arrays import Times
from ...core.history import TARGET
from ...core.time.moments import DAY, format_moment, now
from ...sources.reader.cells import Findings
from ...sources.variables import Variable
from ...storage.events import Event
from ...storage.fits import FitCache
from ...storage.observations import EXCLUDED, UNDATED, append_versions, is_stored, stored_versions
from ...storage.store import State
from ..changes import stored_series
from ..conditions import Conditions
from ..flags import findings, flags, overruled
from ..job import Job

CHECKS_LOOK_BACK = 100 * DAY

log = logging.getLogger(__name__)


def ingest(job: Job, last_gate: int | None, clock: int | None = None) -> int:
    """Return how many versions were added. `last_gate` is the last that this run will issue.

    A scheduled run gives its `clock`. A source that it cannot read is then an alert, not an error.
    """
    series, commit, added = job.series, job.commit(), []
    state, conditions = commit.state, Conditions(commit)
    delivery = job.delivery(state, forgiving=clock is not None)
    # With no gate to issue, news first counts at the next one.
    this_run = last_gate or series.frame.schedule.gate_after(state.last_gate or now())
    edited = (stored_series(job) or series).origins != series.origins
    for name, variable in delivery.variables.items():
        # No issued gate should have seen a source that has only now been added to the settings.
        just_added = (edited or not clock) and name != TARGET and not is_stored(job.store, name)
        issued = State() if just_added else state
        new = _new_versions(job, name, variable, issued, this_run, conditions.events)
        if len(new):
            append_versions(commit, name, new)
            added.append(new)
        if len(new) and name == TARGET:
            days = days_forecasting(new["start"].to_numpy(), series, state)
            state.unscored = sorted({*state.unscored, *days})
            sound = new["start"][new["flag"].isin(["", EXCLUDED])].to_numpy()
            state.newest = int(sound.max(initial=state.newest))
    conditions.replace("unreadable_source", _by_cause(delivery.problems), clock or this_run)
    _report(delivery.findings, conditions, clock or this_run)
    if added:
        FitCache(job.store.folder).drop_from(min(int(new["known_at"].min()) for new in added))
    if added or conditions.events or conditions.changed:
        conditions.finish()
    return sum(map(len, added))


def _report(findings: Findings, conditions: Conditions, at: int) -> None:
    """Each finding is news once, though the file keeps it and its line may move."""
    before = len(conditions.events)
    for kind, messages in [("bad_cell", findings.faults), ("assumption", findings.doubts)]:
        conditions.replace(kind, {digest(text.partition(": ")[2]): text for text in messages}, at)
    for event in conditions.events[before:]:
        if event.kind in ("bad_cell", "assumption"):
            log.warning(event.message)


def days_forecasting(starts: Times, series: Series, state: State) -> list[int]:
    """The days with issued gates that may have forecast these intervals."""
    if state.first_gate is None or state.last_gate is None:
        return []
    frame = series.frame
    earliest = frame.grid.start(frame.grid.slot(starts) - frame.schedule.longest_lead)
    days = np.arange(state.first_gate // DAY, state.last_gate // DAY + 1) * DAY
    opened = np.searchsorted(np.sort(earliest), days + DAY)
    return days[opened > np.searchsorted(np.sort(starts), days)].tolist()


def _new_versions(
    job: Job, name: str, variable: Variable, state: State, this_run: int, events: list[Event]
) -> pd.DataFrame:
    series, (rows, timing) = job.series, variable
    rows = rows if "dated_at" in rows else rows.assign(dated_at=UNDATED)
    since = int(rows["start"].to_numpy().min(initial=this_run)) - CHECKS_LOOK_BACK
    has_levers = name == TARGET and (series.target.exclude or series.target.trust)
    stored = stored_versions(job.store, name, 0 if has_levers else since)
    new = _differing(rows, stored)
    if new.empty and name != TARGET:
        return new
    late = _late(new, series, state, ahead=timing == "ahead")
    for kind, chosen in [("revision", new["revises"]), ("late_value", late & ~new["revises"])]:
        if chosen.any() and timing != "on_arrival":
            events.append(_news(kind, name, new[chosen], this_run, series.time_zone))
    on_arrival = late | new["revises"] | (timing == "on_arrival")
    new["known_at"] = np.maximum(
        new["known_at"], np.where(on_arrival, this_run, (state.last_gate or -1) + 1)
    )
    if name == TARGET and len(again := overruled(series, stored)):
        again = again[~again["start"].isin(new["start"])]
        new = pd.concat(
            [new, again.assign(known_at=again["known_at"].clip(lower=this_run))], ignore_index=True
        )
    if new.empty:
        return new
    versions = new["start"].map(stored.groupby("start")["version"].max()).fillna(0).astype(int)
    new = new.assign(version=versions + new.groupby("start").cumcount() + 1, flag="")
    if name == TARGET:
        new["flag"] = flags(series, new, stored)
        events += findings(series, new, stored, this_run)
    return new


def _differing(rows: pd.DataFrame, stored: pd.DataFrame) -> pd.DataFrame:
    """The rows that the store does not have, and whether each revises one."""
    key, shared = ["start", "dated_at"], min(len(rows), len(stored))
    # Mostly a source only grows, and what it had is stored as it was. That needs no join.
    if (stored["version"] == 1).all() and all(
        np.array_equal(rows[name][:shared], stored[name][:shared]) for name in (*key, "value")
    ):
        return rows[shared:].assign(revises=False)
    latest = stored.drop_duplicates(key, keep="last")[[*key, "value"]]
    rows = rows.merge(latest.rename(columns={"value": "before"}), on=key, how="left")
    new = rows[~np.isclose(rows["value"], rows["before"], rtol=1e-12, atol=0)]
    return new.assign(revises=new["before"].notna())


def _late(new: pd.DataFrame, series: Series, state: State, ahead: bool) -> pd.Series:
    """Which values a gate that is already issued should have seen."""
    if state.last_gate is None:
        return pd.Series(False, index=new.index)
    if ahead:
        reach = series.frame.schedule.rows(np.array([state.last_gate])).slots[-1:]
        return new["start"] <= series.frame.grid.start(reach)[0]
    return new["known_at"] <= state.last_gate


def _by_cause(problems: dict[str, str]) -> dict[str, str]:
    """Variables that share a source which cannot be read get one message, under the first."""
    names = defaultdict(list)
    for name, message in problems.items():
        names[message.removeprefix(name)].append(name)
    return {some[0]: " and ".join(some) + cause for cause, some in names.items()}


def _news(kind: str, variable: str, rows: pd.DataFrame, at: int, zone: str) -> Event:
    what = "were revised" if kind == "revision" else "came after a gate that needed them"
    first = format_moment(int(rows["start"].min()), zone)
    return Event(at, "info", kind, f"{len(rows)} values of {variable}, from {first} on, {what}.")
