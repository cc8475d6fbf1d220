"""One gate: what was published, what each expert said, and what then happened."""

from contextlib import suppress
from types import SimpleNamespace
from typing import Any

import pandas as pd

from ...core.errors import GridchorusError
from ...core.history import TARGET
from ...core.quantiles import crps, level_name
from ...core.time.moments import seconds_of
from ...pipeline.queries import Job, forecasts
from ...pipeline.queries.explanation import stored_explanation
from ...pipeline.queries.health import stored_job
from ...pipeline.queries.meanings import meanings
from ...pipeline.queries.periods import outlooks
from ...pipeline.queries.presentation import PRESENTATIONS
from ...pipeline.queries.tables import read_table, values_of
from .gate_charts import daily_chart, fan_chart, parts_chart

FAR_DAYS_SHOWN = 3
"""Of a horizon of over a week, so many days are shown interval by interval."""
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
    ours[["bid", "adjustment"]] = rows[["bid", "adjustment"]]
    times = PRESENTATIONS[job.series.kind].times(grid, slots)
    said = _experts(job, gate)
    chosen = said[said["expert"] == expert]
    shown = slice(FAR_DAYS_SHOWN * grid.per_day if schedule.is_far else None)
    status, reason = forecasts.status_and_reason(rows)
    explanation, by_expert = stored_explanation(job, gate), _by_expert(said, len(rows))
    return SimpleNamespace(
        explanation=explanation,
        parts_chart=explanation and parts_chart(explanation, shown),
        adjustments=job.series.known_changes.in_force(gate, slots)
        if rows["adjustment"].any()
        else [],
        meanings=meanings(job, by_expert["expert"]),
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
        chart=fan_chart(job, gate, slots[shown], ours[shown], chosen),
        by_day=daily_chart(job, gate, rows, ours["outcome"].to_numpy())
        if schedule.is_far
        else None,
        shown_expert=expert if len(chosen) else "",
        leads=ours.assign(start=times, status=rows["status"])[shown].to_dict("records"),
        lead_count=len(rows),
        experts=by_expert.to_dict("records"),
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
