"""Step 1, ingest: read the sources, and find what they say that the store does not have."""

import logging
from collections import defaultdict
from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

from ...configs.fields import digest
from ...configs.series import Series
from ...configs.sources import OriginSettings
from ...core.errors import BadInput
from ...core.history import TARGET
from ...core.stations import all_stations, input_of, is_forecast
from ...core.time.moments import NEVER, YEAR, format_moment, now
from ...sources.feeds.request import FeedRequest
from ...sources.own_days import read_own_days
from ...sources.reader.cells import Findings
from ...sources.variables import SourceData, Variable, read_sources
from ...storage.events import Event
from ...storage.observations import UNDATED, is_stored, stored_versions
from ...storage.state import State
from ..changes import stored_series
from ..conditions import Conditions
from ..job import Job
from ..plan import DataExtent, Plan, spans_of
from ..requests import Replay
from ..results import Ingested
from .flags import CHECKS_LOOK_BACK, flag_events, flags, overruled, to_check_again
from .inputs.members import sum_of_members
from .inputs.unchanged import UnchangedFiles
from .inputs.versions import InputUpdate, rows_by_station

log = logging.getLogger(__name__)


def ingest(job: Job, plan: Plan) -> Ingested:
    """Fetch every feed and every changed file, and return the new versions, dated and checked.

    A value that is revised, or that an issued gate should have seen, counts as known from the last
    gate of this run. So a replay sees what the runs saw.
    """
    series, state, conditions = job.series, plan.state, Conditions(plan.state)
    if isinstance(plan.request, Replay):
        return Ingested({}, conditions, spans_of(job, plan, None))
    before = stored_series(job) or series
    edited = [source for source in series.origins if source not in before.origins]
    held_until, summed = partial(_held_until, job, plan), partial(sum_of_members, job)
    files = UnchangedFiles(series, plan)
    sources = read_sources(
        series, plan.forgiving, held_until, edited, summed, files.skipped, files.read_before
    )
    extent = files.extent or _extent(series, sources, state)
    spans = spans_of(job, plan, extent)
    if spans and not plan.is_rebuild:
        this_run = spans[-1].last
    else:  # with no gate to issue, news first counts at the next one
        this_run = series.frame.schedule.gate_after(state.last_gate or now())
    may_be_new = not plan.forgiving or before.origins != series.origins
    versions = {}
    for name, variable in sources.variables.items():
        # No issued gate should have seen a source that has only now been added to the settings.
        just_added = may_be_new and name != TARGET and not is_stored(job.store, name)
        last_gate = None if just_added else state.last_gate
        dated = partial(_dated, series, name, variable, last_gate, this_run, conditions.events)
        if source := series.input_origins.get(name):
            changed = _selection(before.input_origins.get(name, source)) != _selection(source)
            settled = _settled_until(job, plan, name, source)
            update = InputUpdate(job, name, this_run, dated, changed, settled)
            rows = rows_by_station(job, sources, name)
            versions |= update.versions(rows, versions.get(input_of(name)), conditions.events)
        elif len(new := _new_versions(job, name, variable, dated, this_run, conditions.events)):
            versions[name] = new
    if series.known_changes:
        versions |= _checked_again(job, before, versions.get(TARGET), state, this_run)
    at = plan.clock if plan.clock and plan.forgiving else this_run
    problems = _by_cause(sources.problems) | _problem_of_own_days(series, plan)
    conditions.replace("unreadable_source", problems, at)
    _report(files.with_findings(sources).findings, conditions, at)
    records = files.records(sources, extent)
    return Ingested(versions, conditions, spans, None if records == state.sources else records)


def _problem_of_own_days(series: Series, plan: Plan) -> dict[str, str]:
    """A live run goes on with the days that the store has kept."""
    try:
        if series.calendar.days:
            read_own_days(series.calendar.days)
    except (BadInput, OSError) as error:
        if not plan.forgiving:
            raise
        return {
            "calendar.days": f"calendar.days cannot be read, so its last content serves: {error}"
        }
    return {}


def _checked_again(
    job: Job, before: Series, new: pd.DataFrame | None, state: State, this_run: int
) -> dict[str, pd.DataFrame]:
    """If any flagged value is now adjusted: the target's `new` versions, and one more for each."""
    earliest = min(one.start for one in job.series.known_changes.listed)
    stored = stored_versions(job.store, TARGET, max(earliest - CHECKS_LOOK_BACK, 0))
    new = stored[:0] if new is None else new
    both = pd.concat([stored, new[stored.columns]], ignore_index=True)
    if (again := to_check_again(job.series, before, both, this_run)).empty:
        return {}
    again["known_at"] = again["known_at"].clip(lower=(state.last_gate or -1) + 1)
    again["version"] = again["start"].map(both.groupby("start")["version"].max()) + 1
    again["flag"] = flags(job.series, again, both)
    return {TARGET: pd.concat([new, again], ignore_index=True)}


def _selection(source: OriginSettings) -> tuple:
    """The settings that choose an input's stations."""
    return source.column, source.station_names


def _held_until(job: Job, plan: Plan, variable: str) -> int | None:
    """Up to when the store has a variable, so that a feed need not send all of it again."""
    return None if _lacks_stations(job, variable) else _stored_until(job, plan, variable)


def _lacks_stations(job: Job, variable: str) -> bool:
    """Whether the store has none of a variable's stations, as after an upgrade from format 1."""
    source = job.series.input_origins.get(variable)
    several = source is not None and source.feed == "open_meteo" and source.may_have_stations
    return several and not is_stored(job.store, all_stations(variable))


def _settled_until(job: Job, plan: Plan, variable: str, source: OriginSettings) -> int:
    """Where a feed would have begun, had the store not lacked the stations' past. Otherwise 0."""
    if not _lacks_stations(job, variable) or (until := _stored_until(job, plan, variable)) is None:
        return 0
    return until + 1 if is_forecast(variable) else FeedRequest(source, now(), until).start


def _stored_until(job: Job, plan: Plan, variable: str) -> int | None:
    if (last_gate := plan.state.last_gate) is None or plan.is_rebuild:
        return None
    starts = stored_versions(job.store, variable, last_gate - YEAR)["start"]
    return min(int(starts.max()), last_gate) if len(starts) else None


def _extent(series: Series, sources: SourceData, state: State) -> DataExtent:
    if TARGET not in sources.variables:
        return DataExtent(NEVER if state.last_gate is None else 0, state.newest)
    grid, target = series.frame.grid, sources.variables[TARGET].rows
    known = np.sort(target.groupby("start")["known_at"].min().to_numpy())
    needed = series.traits.least_days * grid.per_day
    ready = int(known[needed - 1]) if len(known) >= needed else NEVER
    newest = np.array([target["start"].to_numpy().max(initial=state.newest)])
    return DataExtent(ready, int(grid.end(grid.slot(newest))[0]))


def _report(findings: Findings, conditions: Conditions, at: int) -> None:
    """Each finding is news once, though the file keeps it and its line may move."""
    before = len(conditions.events)
    for kind, messages in [("bad_cell", findings.faults), ("assumption", findings.doubts)]:
        conditions.replace(kind, {digest(text.partition(": ")[2]): text for text in messages}, at)
    for event in conditions.events[before:]:
        if event.kind in ("bad_cell", "assumption"):
            log.warning(event.message)


def _new_versions(
    job: Job,
    name: str,
    variable: Variable,
    dated: Callable[[pd.DataFrame], pd.DataFrame],
    this_run: int,
    events: list[Event],
) -> pd.DataFrame:
    """The new versions of the target, of a cost, or of somebody else's forecasts."""
    series, rows = job.series, variable.rows
    rows = rows if "dated_at" in rows else rows.assign(dated_at=UNDATED)
    since = int(rows["start"].to_numpy().min(initial=this_run)) - CHECKS_LOOK_BACK
    overrules_checks = name == TARGET and (series.target.exclude or series.target.trust)
    stored = stored_versions(job.store, name, 0 if overrules_checks else since)
    new = _differing(rows, stored)
    if new.empty and name != TARGET:
        return new
    new = dated(new)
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
        events += flag_events(series, new, stored, this_run)
    return new


def _dated(
    series: Series,
    name: str,
    variable: Variable,
    last_gate: int | None,
    this_run: int,
    events: list[Event],
    new: pd.DataFrame,
) -> pd.DataFrame:
    """New rows with the moment from which each counts. Late and revised ones make an event."""
    timing = variable.timing
    late = _late(new, series, last_gate, ahead=timing == "ahead")
    for kind, chosen in [("revision", new["revises"]), ("late_value", late & ~new["revises"])]:
        if chosen.any() and timing != "on_arrival":
            events.append(_event(kind, name, new[chosen], this_run, series.time_zone))
    on_arrival = late | new["revises"] | (timing == "on_arrival")
    earliest = np.where(on_arrival, this_run, (last_gate or -1) + 1)
    return new.assign(known_at=np.maximum(new["known_at"], earliest))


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


def _late(new: pd.DataFrame, series: Series, last_gate: int | None, ahead: bool) -> pd.Series:
    """Which values a gate that is already issued should have seen."""
    if last_gate is None:
        return pd.Series(False, index=new.index)
    if ahead:
        reach = series.frame.schedule.rows(np.array([last_gate])).slots[-1:]
        return new["start"] <= series.frame.grid.start(reach)[0]
    return new["known_at"] <= last_gate


def _by_cause(problems: dict[str, str]) -> dict[str, str]:
    """Variables that share a source which cannot be read get one message, under the first."""
    names = defaultdict(list)
    for name, message in problems.items():
        names[message.removeprefix(name)].append(name)
    return {some[0]: " and ".join(some) + cause for cause, some in names.items()}


def _event(kind: str, variable: str, rows: pd.DataFrame, at: int, zone: str) -> Event:
    what = "were revised" if kind == "revision" else "came after a gate that needed them"
    first = format_moment(int(rows["start"].min()), zone)
    return Event(at, "info", kind, f"{len(rows)} values of {variable}, from {first} on, {what}.")
