"""What came in and what happened: gaps, flags, revisions, events and flow runs."""

from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd

from ...core.arrays import Ints
from ...core.history import TARGET
from ...core.stations import FLAGS
from ...core.time.moments import DAY, NEVER, now
from ...pipeline.queries import Job, State
from ...pipeline.queries.presentation import PRESENTATIONS
from ...pipeline.queries.tables import observations, run_history, station_values
from . import charts
from .charts import COMPARED, GREY, INK, Figure

MOST_ROWS = 50


def data_view(job: Job) -> SimpleNamespace:
    """Count the missing, flagged and revised values of the latest days, and chart the target.

    `variables` has the counts of values for each source. `irregularities` are the target's gaps,
    flagged values and revisions, the latest first. `stations` has the counts and the latest flag of
    each station, and of each other input that has flags.
    """
    history = run_history(job, MOST_ROWS)
    grid, state = job.series.frame.grid, history.state
    # In a backfill, the store holds outcomes from long after its last gate.
    newest_known = max(state.newest, state.last_gate or 0) or now()
    end = min(newest_known, (state.last_gate or NEVER) + DAY) + 1
    days = PRESENTATIONS[job.series.kind].data_days
    variables, chart, irregularities = [], None, []
    start, due_by = end - days * DAY, _due_by(state)
    for name, source in job.series.sources.items():
        rows, began_earlier = observations(job, name, start, end)
        rows = rows.sort_values(["start", "version"])
        rows = rows.assign(
            slot=grid.slot(rows["start"].to_numpy()), before=rows.groupby("start")["value"].shift()
        )
        latest = rows.drop_duplicates("start", keep="last")
        slots = latest["slot"].to_numpy()
        due = grid.slot(np.array([due_by - source.delay]))[0] - 1
        first = grid.slot(np.array([start]))[0] + 1 if began_earlier or not len(slots) else slots[0]
        missing = np.setdiff1d(np.arange(first, slots.max(initial=due) + 1), slots)
        revised = rows[rows["before"].notna() & (rows["before"] != rows["value"])]
        flagged = latest[latest["flag"] != ""]
        counts = {"values": latest, "missing": missing, "flagged": flagged, "revised": revised}
        newest = int(grid.end(slots[-1:])[0]) if len(slots) else None
        variables.append({"name": name, "newest": newest} | {k: len(v) for k, v in counts.items()})
        if name == TARGET and len(slots):
            chart = _chart(job, latest, flagged, revised, missing)
            irregularities = _irregularities(job, flagged, revised, missing)
    return SimpleNamespace(
        days=days,
        variables=variables
        + [_forecast(job, name, start, end) for name in job.series.forecast_sources],
        chart=chart,
        irregularities=irregularities,
        history=history,
        stations=_stations(job, start, end),
    )


def _forecast(job: Job, name: str, start: int, end: int) -> dict[str, Any]:
    """The counts for an input's forecast. A newer vintage is no revision, so none is counted."""
    grid, schedule = job.series.frame.grid, job.series.frame.schedule
    rows, _ = observations(job, name, start, end + schedule.longest_lead * grid.step)
    latest = rows.sort_values(["dated_at", "version"]).drop_duplicates("start", keep="last")
    slots = grid.slot(latest["start"].to_numpy())
    return {
        "name": name,
        "newest": int(grid.end(slots).max()) if len(slots) else None,
        "values": len(slots),
        "missing": int(np.ptp(slots)) + 1 - len(slots) if len(slots) else 0,
        "flagged": int((latest["flag"] != "").sum()),
    }


def _stations(job: Job, start: int, end: int) -> list[dict[str, Any]]:
    found, schedule = [], job.series.frame.schedule
    for variable in job.series.input_origins:
        table = station_values(
            job, variable, start, end + schedule.longest_lead * schedule.grid.step
        )
        for column, station in enumerate(table.names):
            values, flagged = table.values[:, column], np.flatnonzero(table.flags[:, column])
            missing = int(np.isnan(values).sum())
            row = {"variable": variable, "station": station, "flagged": len(flagged)}
            row |= {"values": len(values) - missing, "missing": missing}
            if len(flagged):
                last = flagged[-1]
                row |= {"flag": FLAGS[table.flags[last, column]], "value": values[last]}
                row["at"] = int(table.keys["start"].iloc[last])
            if station or len(flagged):
                found.append(row)
    return sorted(found, key=lambda row: (not row["flagged"], not row["missing"]))


def _due_by(state: State) -> int:
    """A value that was due by this moment is missing, even if no later one has come."""
    feed = state.conditions.get("feed")  # between daily gates, this alert may be the later one
    return max(state.last_gate or 0, feed.since if feed else 0)


def _chart(
    job: Job, latest: pd.DataFrame, flagged: pd.DataFrame, revised: pd.DataFrame, missing: Ints
) -> Figure:
    grid, presentation = job.series.frame.grid, PRESENTATIONS[job.series.kind]

    def times(slots: Any) -> list[str]:
        return charts.local_times(presentation.times(grid, np.asarray(slots)), grid.zone)

    sound = latest[latest["flag"] == ""].set_index("slot")["value"]
    whole = sound.reindex(range(latest["slot"].min(), latest["slot"].max() + 1))
    traces = [charts.line("Outcome", times(whole.index), whole, INK, width=1)]
    for name, slots, values, colour, symbol in [
        ("Flagged", flagged["slot"], flagged["value"], "#b42318", "square"),
        ("Revised", revised["slot"], revised["value"], COMPARED, "diamond"),
        ("Missing", missing, np.full(len(missing), sound.min()), GREY, "triangle-up"),
    ]:
        traces += [charts.dots(name, times(slots), values, colour, symbol)] if len(slots) else []
    up = charts.axis(job.series.unit or job.series.kind.title(), tickformat=",~r")
    return charts.figure(traces, charts.axis(type="date"), up, 260, hovermode="closest")


def _irregularities(
    job: Job, flagged: pd.DataFrame, revised: pd.DataFrame, missing: Ints
) -> list[dict[str, Any]]:
    grid, presentation, found = job.series.frame.grid, PRESENTATIONS[job.series.kind], []
    for run in np.split(missing, np.flatnonzero(np.diff(missing) > 1) + 1) if len(missing) else ():
        what = f"{len(run)} interval{'s' * (len(run) > 1)} without a value"
        found.append({"slot": run[0], "kind": "gap", "what": what})
    for row in flagged.tail(MOST_ROWS).to_dict("records"):
        what = f"{row['value']:,.6g} is flagged"
        found.append({"slot": row["slot"], "kind": row["flag"], "what": what})
    for row in revised.tail(MOST_ROWS).to_dict("records"):
        what = f"{row['before']:,.6g} became {row['value']:,.6g}"
        found.append({"slot": row["slot"], "kind": "revision", "what": what})
    found = sorted(found, key=lambda one: -one["slot"])[:MOST_ROWS]
    return [
        one | {"at": int(presentation.times(grid, np.array([one["slot"]]))[0])} for one in found
    ]
