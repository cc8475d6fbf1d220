"""One gate: what was published, what each expert said, and what then happened."""

from contextlib import suppress
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd

from ...core.arrays import Ints
from ...core.errors import GridchorusError
from ...core.history import TARGET, TEMPERATURE, forecast_of
from ...core.quantiles import crps, level_name
from ...core.time.moments import seconds_of
from ...pipeline.queries import Job, forecasts
from ...pipeline.queries.health import stored_job
from ...pipeline.queries.periods import outlooks
from ...pipeline.queries.presentation import PRESENTATIONS
from ...pipeline.queries.tables import read_table, values_of
from . import charts
from .charts import BID, COMPARED, GREY, INK, LIMIT, OURS, Figure

_MEANS = ["q50", "width", "crps"]


def gate_view(job: Job, asked: int | None, expert: str) -> SimpleNamespace | None:
    """The page of the last gate up to the one `asked` for. None if nothing has been issued.

    `earlier` and `later` are the neighbouring gates. `ours` has the published forecast's means, as
    `experts` has for each expert. The page shows `reason` only if the status is not `ok`.
    """
    if not (gates := forecasts.first_and_latest_gate(job)):
        return None
    (first, latest), schedule, grid = gates, job.series.frame.schedule, job.series.frame.grid
    gate = latest if asked is None else schedule.gate_by(min(max(asked, first), latest))
    if (rows := forecasts.published_forecast(job, gate)).empty:
        return None
    slots, ours = grid.slot(seconds_of(rows["target_start"])), _scored(job, rows)
    ours["bid"] = rows["bid"]
    times = PRESENTATIONS[job.series.kind].times(grid, slots)
    said = _experts(job, gate)
    chosen = said[said["expert"] == expert]
    status, reason = forecasts.status_and_reason(rows)
    return SimpleNamespace(
        gate=gate,
        earlier=schedule.gate_by(gate - 1) if gate > first else None,
        later=schedule.gate_after(gate) if gate < latest else None,
        status=status,
        reason=reason,
        origin=rows["origin"].iloc[0],
        outlooks=outlooks(job, rows),
        risk=read_table(job, "risk", gate, gate + 1).to_dict("records"),
        has_bids=bool(rows["bid"].notna().any()),
        members=_members(job, gate, ours),
        chart=_fan_chart(job, gate, slots, ours, chosen),
        shown_expert=expert if len(chosen) else "",
        leads=ours.assign(start=times, status=rows["status"]).to_dict("records"),
        experts=_by_expert(said, len(rows)).to_dict("records"),
        ours=ours[_MEANS].mean().to_dict(),
    )


def _scored(job: Job, rows: pd.DataFrame) -> pd.DataFrame:
    """For each forecast its main quantiles and, once it is known, its outcome and CRPS."""
    levels = job.series.published_levels
    main = forecasts.quantiles_at(job.series, rows, forecasts.MAIN_LEVELS)
    outcomes = values_of(job, TARGET, job.series.frame.grid.slot(seconds_of(rows["target_start"])))
    scores = crps(outcomes, rows[list(map(level_name, levels))].to_numpy(float), levels)
    width = main["q95"] - main["q05"]
    return main.assign(lead=rows["lead"], width=width, outcome=outcomes, crps=scores)


def _members(job: Job, gate: int, ours: pd.DataFrame) -> list[dict[str, Any]]:
    """For each member of a total, its status, and its median where the total's is highest."""
    found, highest = [], int(ours["q50"].argmax())
    for name in job.series.members:
        found.append(member := {"name": name, "status": "", "peak": None, "at_peak": None})
        with suppress(GridchorusError, OSError):  # its own page says what is wrong
            own = stored_job(job.location, name)
            if len(rows := forecasts.published_forecast(own, gate)) == len(ours):
                medians = forecasts.quantiles_at(own.series, rows, [0.5])["q50"].to_numpy()
                member["status"] = forecasts.status_and_reason(rows)[0]
                member |= {"peak": medians.max(), "at_peak": medians[highest]}
    return found


def _experts(job: Job, gate: int) -> pd.DataFrame:
    """A row for each lead and awake expert. Retention may have left none."""
    rows = read_table(job, "expert_forecasts", gate, gate + 1)
    weights = read_table(job, "weights", gate, gate + 1, ["issued_at", "expert", "lead", "weight"])
    if rows.empty or weights.empty:
        return pd.DataFrame(columns=["expert", "weight", *_MEANS])
    return _scored(job, rows).assign(expert=rows["expert"]).merge(weights)


def _by_expert(said: pd.DataFrame, leads: int) -> pd.DataFrame:
    groups = said.groupby("expert")
    means = groups[_MEANS].mean().assign(weight=groups["weight"].sum() / leads, leads=groups.size())
    return means.sort_values("weight", ascending=False).reset_index()


def _fan_chart(
    job: Job, gate: int, slots: Ints, ours: pd.DataFrame, theirs: pd.DataFrame
) -> Figure:
    """Chart the published forecast `ours`, a row for each slot, and one expert's, `theirs`."""
    grid, presentation = job.series.frame.grid, PRESENTATIONS[job.series.kind]
    trading, (fewest, most) = presentation.trading_days, presentation.days_before_gate
    before = np.clip(len(slots), fewest * grid.per_day, most * grid.per_day)
    around = np.arange(grid.slot(np.array([gate]))[0] - before, slots[-1] + 1)
    moments = presentation.times(grid, around)
    times = np.array(charts.local_times(moments, grid.zone, "D" if trading else "m"))
    x, known = times[slots - around[0]].tolist(), grid.end(around) <= gate
    outcomes = values_of(job, TARGET, around)
    past = times[known].tolist(), outcomes[known]
    traces = [
        charts.band("90%", x, ours["q05"], ours["q95"], "rgba(11,98,164,0.16)", grid.step),
        charts.band("50%", x, ours["q25"], ours["q75"], "rgba(11,98,164,0.30)", grid.step),
        charts.line("Median", x, ours["q50"], OURS),
        charts.line("Before the gate", *past, INK, width=1.5, connectgaps=trading),
        *_expert(x, ours, theirs),
        *(
            charts.line(name, times[[0, -1]].tolist(), [limit.value] * 2, LIMIT, "dash", width=1.5)
            for name, limit in job.series.limits.items()
        ),
    ]
    if ours["bid"].notna().any():
        traces.append(charts.line("Bid", x, ours["bid"], BID, "dash", width=1.5))
    if np.isfinite(later := outcomes[~known]).any():
        traces.append(charts.dots("Outcome", times[~known].tolist(), later, INK, "circle", 5))
    across = charts.axis(type="date", hoverformat="%a %d %b" + presentation.time_of_day)
    if trading:
        across["rangebreaks"] = [{"bounds": ["sat", "mon"]}]
    up = charts.axis(job.series.unit or job.series.kind.title(), tickformat=",~r")
    at = past[0][-1] if trading else charts.local_times(np.array([gate]), grid.zone)[0]
    layout: Figure = {"shapes": [charts.reference_line("x", at)], "barmode": "overlay"}
    if weather := _weather(job, gate, around, times.tolist()):
        up, across = up | {"domain": [0.3, 1]}, across | {"anchor": "y2"}
        layout["yaxis2"] = charts.axis("Temperature", domain=[0, 0.22], nticks=4)
    return charts.figure(traces + weather, across, up, 430 if weather else 340, **layout)


def _expert(x: list[str], ours: pd.DataFrame, theirs: pd.DataFrame) -> list[Figure]:
    if theirs.empty:
        return []
    name, rows = theirs["expert"].iloc[0], theirs.set_index("lead").reindex(ours["lead"])
    return [
        charts.line(name, x, rows["q50"], COMPARED, width=1.5),
        charts.line(f"{name} 5%", x, rows["q05"], COMPARED, "dot", width=1.5, showlegend=False),
        charts.line(f"{name} 95%", x, rows["q95"], COMPARED, "dot", width=1.5, showlegend=False),
    ]


def _weather(job: Job, gate: int, around: Ints, times: list[str]) -> list[Figure]:
    if (name := job.series.roles.get(TEMPERATURE)) is None:
        return []
    lines = [
        ("Temperature", values_of(job, name, around), "solid"),
        ("Its forecast then", values_of(job, forecast_of(name), around, gate), "dash"),
    ]
    return [
        charts.line(label, times, values, GREY, dash, yaxis="y2", width=1.5)
        for label, values, dash in lines
        if np.isfinite(values).any()
    ]
