"""Why the mix is what it is: weights over time and across levels, confidences and failures."""

from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd

from ...core.quantiles import level_name
from ...core.time.moments import DAY
from ...pipeline.queries import Job
from ...pipeline.queries.meanings import meanings
from ...pipeline.queries.tables import read_table, run_history
from . import charts
from .charts import COLOURS, Figure

_BADGES = {
    "expert_waiting": ("Waiting for history", "busy"),
    "expert_without_data": ("Waiting for data", "busy"),
    "expert_off": ("Off", "warn"),
    "fit_failed": ("On an earlier fit", "warn"),
    "expert_failed": ("Failed", "bad"),
}
MOST_COLUMNS = 400


def experts_view(job: Job) -> SimpleNamespace | None:
    """Each expert's weight, confidence and state, with charts. None before the first gate.

    `members` are the rows of the members of panels.
    """
    if (rows := read_table(job, "daily_weights")).empty:
        return None
    state, events, _, refits = run_history(job, most_events=2000)
    weights, confidences = (
        rows.pivot(index="day", columns="expert", values=name) for name in ("weight", "confidence")
    )
    weights, confidences = weights.dropna(axis=1, how="all").fillna(0), confidences.fillna(0)
    lately = weights.tail(7).mean().sort_values(ascending=False)
    members = [member.name for member in job.pool if member.panel]

    def about(name: str) -> dict[str, Any]:
        condition = state.conditions.get(f"expert {name}")
        confidence = confidences[name].tail(7).mean() if name in confidences else 0
        usual = ("Working", "good") if confidence else ("Asleep", "idle")
        word, tone = _BADGES.get(condition.kind if condition else "", usual)
        figures = {"weight": lately.get(name), "confidence": confidence, "refit": refits.get(name)}
        return {"name": name, "word": word, "tone": tone, "condition": condition} | figures

    names = dict.fromkeys([*(member.name for member in job.pool if member.mixed), *weights.columns])
    specialists = [name for name in names if name in confidences and confidences[name].min() < 0.99]
    return SimpleNamespace(
        experts=[about(str(name)) for name in lately.index],
        meanings=meanings(job, map(str, lately.index)),
        members=list(map(about, members)),
        over_time=_over_time(weights[[name for name in names if name in weights]]),
        across_levels=_across_levels(job, state.last_gate or 0, list(lately.index)),
        confidences=_by_day(confidences[specialists]) if specialists else None,
        failures=[one for one in events if one.kind in _BADGES and one.severity != "info"][:20],
    )


def _over_time(weights: pd.DataFrame) -> Figure:
    """Stacked areas, or a heat map if there are more experts than colours."""
    if weights.shape[1] > len(COLOURS) or len(weights) < 2:
        return _by_day(weights)
    weights = _thinned(weights[weights.mean().sort_values(ascending=False).index])
    days = _days(weights)
    traces = [
        charts.line(
            str(name), days, weights[name], "#fff", width=0.5, stackgroup="all", fillcolor=colour
        )
        for name, colour in zip(weights, COLOURS, strict=False)
    ]
    up = charts.axis("Weight", tickformat=".0%", range=[0, 1])
    return charts.figure(traces, charts.day_axis(days), up, 320)


def _by_day(shares: pd.DataFrame) -> Figure:
    shares = _thinned(shares)
    days = _days(shares)
    return charts.heatmap(days, list(shares.columns), shares.T, charts.day_axis(days))


def _across_levels(job: Job, last_gate: int, order: list[str]) -> Figure | None:
    if (rows := read_table(job, "level_weights", last_gate - 4 * DAY, last_gate + 1)).empty:
        return None
    levels = job.series.published_levels
    rows = rows[rows["issued_at"] == rows["issued_at"].max()]
    shares = rows.groupby("expert")[list(map(level_name, levels))].sum() / rows["lead"].nunique()
    shares = shares.loc[[name for name in order if name in shares.index]]
    return charts.heatmap(
        levels.tolist(), list(shares.index), shares, charts.axis("Level", tickformat=".0%")
    )


def _thinned(shares: pd.DataFrame) -> pd.DataFrame:
    """Means over several days, if there are more days than pixels."""
    size = len(shares) // MOST_COLUMNS + 1
    return shares.groupby(np.arange(len(shares)) // size).mean().set_axis(shares.index[::size])


def _days(shares: pd.DataFrame) -> list[str]:
    return pd.DatetimeIndex(shares.index).strftime("%Y-%m-%d").tolist()
