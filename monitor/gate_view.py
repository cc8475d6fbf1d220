"""One gate: what was published, what each expert said, and what then happened."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from ..core.arrays import Floats, Ints
from ..core.history import TARGET, TEMPERATURE, forecast_of
from ..core.quantiles import at_levels
from ..core.scores import crps
from ..core.times import DAY, NEVER, WEEK
from ..pipeline.job import Job
from ..storage.observations import as_versions, stored_versions
from ..storage.parquet import moments_in, quantiles_in
from . import charts
from .charts import GREY, INK, OURS, RIVAL, Figure

SHOWN = np.array([0.05, 0.25, 0.5, 0.75, 0.95])


@dataclass(frozen=True)
class GateView:
    gate: int
    earlier: int | None
    later: int | None
    status: str
    origin: str
    chart: Figure
    shown_expert: str
    leads: list[dict[str, Any]]
    experts: list[dict[str, Any]]
    ours: dict[str, float]
    """The published forecast's figures, as for each expert."""


def gate_view(job: Job, latest: int | None, asked: int | None, expert: str) -> GateView | None:
    """The last gate up to the one `asked` for. None if nothing has been issued."""
    if latest is None:
        return None
    schedule, grid = job.series.frame.schedule, job.series.frame.grid
    first = job.store.state().first_gate or latest
    gate = latest if asked is None else schedule.gate_by(min(max(asked, first), latest))
    if not (rows := job.store.read("forecasts", gate, gate + 1)):
        return None
    slots = grid.slot(moments_in(rows, "target_start"))
    before = 30 if grid.step == DAY else min(max(grid.per_day, len(slots)), 3 * grid.per_day)
    around = np.arange(grid.slot(np.array([gate]))[0] - before, slots[-1] + 1)
    outcomes = _values(job, TARGET, around, NEVER)
    then, quantiles = outcomes[slots - around[0]], _shown(job, rows)
    said = _experts(job, gate, rows, then)
    chosen = said[said["expert"] == expert]
    leads = {"lead": rows["lead"].to_numpy(), "start": charts.placed(grid, slots), "outcome": then}
    leads |= {f"q{level * 100:02.0f}": quantiles[:, i] for i, level in enumerate(SHOWN)}
    ours = {"median": quantiles[:, 2], "width": quantiles[:, 4] - quantiles[:, 0]}
    return GateView(
        gate,
        schedule.gate_by(gate - 1) if gate > first else None,
        schedule.gate_after(gate) if gate < latest else None,
        max(rows["status"].to_pylist(), key=("ok", "degraded", "fallback").index),
        rows["origin"][0].as_py(),
        _chart(job, gate, around, outcomes, slots, quantiles, chosen),
        expert if len(chosen) else "",
        _records(pd.DataFrame(leads)),
        _records(_by_expert(said, len(rows))),
        {
            k: float(v)
            for k, v in pd.DataFrame(ours | {"crps": _crps(job, rows, then)}).mean().items()
            if isinstance(k, str)
        },
    )


def _experts(job: Job, gate: int, published: pa.Table, outcomes: Floats) -> pd.DataFrame:
    """A row for each lead and awake expert. Retention may have left none."""
    names = ["expert", "lead", "confidence", "row", "low", "median", "high", "crps", "weight"]
    if not (rows := job.store.read("expert_forecasts", gate, gate + 1)):
        return pd.DataFrame(dict.fromkeys(names, np.empty(0)))
    row = np.searchsorted(published["lead"].to_numpy(), rows["lead"].to_numpy())
    row, (low, _, median, _, high) = row.clip(max=len(published) - 1), _shown(job, rows).T
    said = rows.select(names[:3]).to_pandas()
    said = said.assign(
        row=row, low=low, median=median, high=high, crps=_crps(job, rows, outcomes[row])
    )
    weights = job.store.read("weights", gate, gate + 1, ["issued_at", "expert", "lead", "weight"])
    return said.merge(weights.to_pandas(), how="left") if weights else said.assign(weight=np.nan)


def _by_expert(said: pd.DataFrame, leads: int) -> pd.DataFrame:
    groups = said.assign(width=said["high"] - said["low"]).groupby("expert")
    means = (
        groups[["median", "width", "crps"]]
        .mean()
        .join(groups[["weight", "confidence"]].sum() / leads)
    )
    return means.assign(leads=groups.size()).sort_values("weight", ascending=False).reset_index()


def _chart(
    job: Job,
    gate: int,
    around: Ints,
    outcomes: Floats,
    slots: Ints,
    quantiles: Floats,
    chosen: pd.DataFrame,
) -> Figure:
    series, grid = job.series, job.series.frame.grid
    is_price = grid.step == DAY
    times = np.array(charts.clock(charts.placed(grid, around), grid.zone, "D" if is_price else "m"))
    x, known = times[slots - around[0]].tolist(), grid.end(around) <= gate
    q05, q25, q50, q75, q95 = quantiles.T
    traces = [
        charts.band("90%", x, q05, q95, "rgba(11,98,164,0.16)"),
        charts.band("50%", x, q25, q75, "rgba(11,98,164,0.30)"),
        charts.line("Median", x, q50, OURS),
        charts.line(
            "Before the gate",
            times[known].tolist(),
            outcomes[known],
            INK,
            width=1.5,
            connectgaps=is_price,
        ),
    ]
    if np.isfinite(outcomes[~known]).any():
        traces.append(
            charts.dots("Outcome", times[~known].tolist(), outcomes[~known], INK, "circle", 5)
        )
    for column, dash in (
        [("median", "solid"), ("low", "dot"), ("high", "dot")] if len(chosen) else ()
    ):
        values = chosen.set_index("row")[column].groupby(level=0).first().reindex(range(len(x)))
        name = chosen["expert"].iloc[0] + {"low": " 5%", "high": " 95%"}.get(column, "")
        traces.append(
            charts.line(name, x, values, RIVAL, dash, width=1.5, showlegend=column == "median")
        )
    across = charts.axis(type="date", hoverformat="%a %d %b" + " %H:%M" * (not is_price))
    across |= {"rangebreaks": [{"bounds": ["sat", "mon"]}]} if is_price else {}
    up = charts.axis(series.unit or series.kind.title(), tickformat=",~r")
    at = times[known][-1] if is_price else charts.clock(np.array([gate]), grid.zone)[0]
    layout: Figure = {"shapes": [charts.rule("x", str(at))], "barmode": "overlay"}
    if weather := _weather(job, gate, around, times.tolist()):
        up, across = up | {"domain": [0.3, 1]}, across | {"anchor": "y2"}
        layout["yaxis2"] = charts.axis("Temperature", domain=[0, 0.22], nticks=4)
    for trace in traces:
        trace |= {"width": 700 * grid.step} if trace.get("type") == "bar" else {}
    return charts.figure(traces + weather, across, up, 430 if weather else 340, **layout)


def _weather(job: Job, gate: int, around: Ints, times: list[str]) -> list[Figure]:
    if TEMPERATURE not in job.series.inputs:
        return []
    lines = [
        ("Temperature", _values(job, TEMPERATURE, around, NEVER), "solid"),
        ("Its forecast at the gate", _values(job, forecast_of(TEMPERATURE), around, gate), "dash"),
    ]
    return [
        charts.line(name, times, values, GREY, dash, yaxis="y2", width=1.5)
        for name, values, dash in lines
        if np.isfinite(values).any()
    ]


def _values(job: Job, variable: str, slots: Ints, known_by: int) -> Floats:
    grid = job.series.frame.grid
    start, end = grid.start(slots[[0, -1]]).tolist()
    rows = stored_versions(job.store, variable, start, end + WEEK)
    rows = rows[rows["start"].between(start, end)]
    return as_versions(rows, grid, scoring=True).at(np.array(known_by), slots)


def _shown(job: Job, rows: pa.Table) -> Floats:
    levels, transform = job.series.published_levels, job.series.frame.transform
    return transform.back(at_levels(transform.forward(quantiles_in(rows, levels)), levels, SHOWN))


def _crps(job: Job, rows: pa.Table, outcomes: Floats) -> Floats:
    levels = job.series.published_levels
    return crps(outcomes, quantiles_in(rows, levels), levels)


def _records(rows: pd.DataFrame) -> list[Any]:
    return rows.to_dict("records")
