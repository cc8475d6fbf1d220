"""One gate: what was published, what each expert said, and what then happened."""

from types import SimpleNamespace

import pandas as pd

from ...core.history import TARGET
from ...core.quantiles import crps, level_name
from ...core.time.moments import seconds_of
from ...pipeline.queries import Job, forecasts
from ...pipeline.queries.presentation import PRESENTATIONS
from ...pipeline.queries.tables import read_table, values_of
from .fan_chart import fan_chart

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
        chart=fan_chart(job, gate, slots, ours, chosen),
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
