"""One gate: what was published, what each expert said, and what then happened."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from ...core.history import TARGET
from ...core.quantiles import at_levels, level_name
from ...core.scores import crps
from ...pipeline.conditions import joined_reasons
from ...pipeline.job import Job
from ...storage.layout import STATUSES
from ...storage.migrations import UNRECORDED_REASON
from ...storage.parquet import moments_in, quantiles_in
from .charts import Figure, placed
from .fan_chart import fan_chart, values_of

SHOWN = np.array([0.05, 0.25, 0.5, 0.75, 0.95])
_MEANS = ["q50", "width", "crps"]


@dataclass(frozen=True)
class GateView:
    gate: int
    earlier: int | None
    later: int | None
    status: str
    reason: str
    """Shown only if the status is not `ok`."""
    origin: str
    chart: Figure
    shown_expert: str
    leads: list[Any]
    experts: list[Any]
    ours: dict[Any, float]
    """The published forecast's means, as for each expert."""


def gate_view(job: Job, latest: int | None, asked: int | None, expert: str) -> GateView | None:
    """The last gate up to the one `asked` for. None if nothing has been issued."""
    if latest is None:
        return None
    schedule, grid = job.series.frame.schedule, job.series.frame.grid
    first = job.store.state().first_gate or latest
    gate = latest if asked is None else schedule.gate_by(min(max(asked, first), latest))
    if not (rows := job.store.read("forecasts", gate, gate + 1)):
        return None
    slots, ours = grid.slot(moments_in(rows, "target_start")), _figures(job, rows)
    said = _experts(job, gate)
    chosen = said[said["expert"] == expert]
    reasons = rows["reason"].to_pylist() if "reason" in rows.column_names else [UNRECORDED_REASON]
    return GateView(
        gate,
        schedule.gate_by(gate - 1) if gate > first else None,
        schedule.gate_after(gate) if gate < latest else None,
        max(rows["status"].to_pylist(), key=STATUSES.index),
        joined_reasons(reasons),
        rows["origin"][0].as_py(),
        fan_chart(job, gate, slots, ours, chosen),
        expert if len(chosen) else "",
        ours.assign(start=placed(grid, slots), status=rows["status"].to_pylist()).to_dict(
            "records"
        ),
        _by_expert(said, len(rows)).to_dict("records"),
        ours[_MEANS].mean().to_dict(),
    )


def _figures(job: Job, rows: pa.Table) -> pd.DataFrame:
    """For each forecast its main quantiles and, once it is known, its outcome and CRPS."""
    levels, frame = job.series.published_levels, job.series.frame
    quantiles, slots = quantiles_in(rows, levels), frame.grid.slot(moments_in(rows, "target_start"))
    shown = frame.transform.back(at_levels(frame.transform.forward(quantiles), levels, SHOWN))
    outcomes = values_of(job, TARGET, slots)
    return pd.DataFrame(shown, columns=list(map(level_name, SHOWN))).assign(
        lead=rows["lead"].to_numpy(),
        width=shown[:, -1] - shown[:, 0],
        outcome=outcomes,
        crps=crps(outcomes, quantiles, levels),
    )


def _experts(job: Job, gate: int) -> pd.DataFrame:
    """A row for each lead and awake expert. Retention may have left none."""
    rows = job.store.read("expert_forecasts", gate, gate + 1)
    weights = job.store.read("weights", gate, gate + 1, ["issued_at", "expert", "lead", "weight"])
    if not (rows and weights):
        return pd.DataFrame(columns=["expert", "weight", *_MEANS])
    return _figures(job, rows).assign(expert=rows["expert"].to_pandas()).merge(weights.to_pandas())


def _by_expert(said: pd.DataFrame, leads: int) -> pd.DataFrame:
    groups = said.groupby("expert")
    means = groups[_MEANS].mean().assign(weight=groups["weight"].sum() / leads, leads=groups.size())
    return means.sort_values("weight", ascending=False).reset_index()
