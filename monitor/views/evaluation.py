"""How good the forecasts were: the leaderboard in plain words, calibration, leads and regret."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ...core.names import PUBLISHED, UNIFORM
from ...core.time.moments import seconds_of
from ...evaluation.leaderboard import in_window
from ...pipeline.job import Job
from . import charts
from .charts import COLOURS, DASHES, GREY, OURS, RIVAL, Figure

RIVALS = 5


@dataclass(frozen=True)
class EvaluationView:
    window: str
    first_day: int
    last_day: int
    ours: dict[str, Any]
    summary: str
    board: list[dict[str, Any]]
    members: list[dict[str, Any]]
    charts: dict[str, Figure]
    bound: float


def evaluation_view(job: Job, window: str) -> EvaluationView | None:
    tables = {
        name: job.store.read(name) for name in ("leaderboard", "evaluation", "pinball", "pit")
    }
    daily = job.store.read("daily_scores", columns=["day", "forecaster", "regret"])
    found = {name: _in(rows.to_pandas(), window) for name, rows in tables.items() if rows}
    if len(found) < len(tables) or not daily:
        return None
    board: list[Any] = found["leaderboard"].to_dict("records")
    by_name = {row["forecaster"]: row | {"verdict": verdict(row)} for row in board}
    members = {member.name for member in job.pool if member.panel}
    ours = by_name[PUBLISHED]
    others = [name for name in by_name if name not in (PUBLISHED, UNIFORM, *members)]
    whole = [name for name in others if by_name[name]["n"] >= 0.9 * ours["n"]]
    shown = {PUBLISHED: (OURS, "solid"), UNIFORM: (GREY, "dash")}
    shown |= dict.fromkeys(whole[:1], (RIVAL, "dot"))
    daily = daily.to_pandas()
    daily = daily[in_window(seconds_of(daily["day"]), window)]
    unit, splits = f" in {job.series.unit}" * bool(job.series.unit), found["evaluation"]
    figures = {
        "calibration": _calibration(found["pit"]),
        "regret": _regret(daily, [*others[:RIVALS], UNIFORM], f"Summed CRPS{unit}"),
        "levels": _lines(
            found["pinball"],
            "level",
            "loss",
            shown,
            charts.axis("Level", tickformat=".0%"),
            f"Pinball loss{unit}",
        ),
    }
    for split, title in [("lead", "Lead"), ("hour", "Local hour")]:
        if (rows := splits[splits["split"] == split])["key"].nunique() > 1:
            steps = {"dtick": 1} if rows["key"].nunique() <= 10 else {}
            figures[split] = _lines(
                rows, "key", "crps", shown, charts.axis(title, **steps), f"CRPS{unit}"
            )
    first, last = seconds_of(daily["day"])[[0, -1]].tolist()
    return EvaluationView(
        window,
        first,
        last,
        ours,
        _summary(by_name, whole[:1]),
        [row for name, row in by_name.items() if name not in members],
        [row for name, row in by_name.items() if name in members],
        figures,
        found["leaderboard"]["regret_bound"].max(),
    )


def _in(rows: pd.DataFrame, window: str) -> pd.DataFrame:
    return rows[rows["window"] == window]


def verdict(row: dict[str, Any]) -> str:
    """A forecaster beside the published forecast, in words."""
    if row["forecaster"] == PUBLISHED:
        return "The published forecast"
    if np.isnan(row["dm_p"]):
        return "The same" if row["relative"] == 1 else "Too few days to tell"
    if row["dm_p"] >= 0.05:
        return "No clear difference"
    how = "Clearly" if row["dm_p"] < 0.01 else "Probably"
    return f"{how} {'worse' if row['relative'] > 1 else 'better'}"


def _summary(by_name: dict[str, Any], best: list[str]) -> str:
    sentences = []
    for name, title in [
        (UNIFORM, "The equal-weight mean"),
        *((n, f"The best single forecaster, {n},") for n in best),
    ]:
        if name in by_name and np.isfinite(gap := by_name[name]["relative"] - 1):
            how = f"{abs(gap):.1%} {'higher' if gap >= 0 else 'lower'}"
            sentences.append(
                f"{title} has a CRPS {how} than ours: {by_name[name]['verdict'].lower()}."
            )
    return " ".join(sentences)


def _calibration(pit: pd.DataFrame) -> Figure:
    ours = pit[pit["forecaster"] == PUBLISHED]
    bars = {
        "type": "bar",
        "x": charts.rounded((ours["low"] + ours["high"]) / 2),
        "y": charts.rounded(ours["share"]),
        "marker": {"color": OURS},
        "hovertemplate": "%{y:.1%} of outcomes<extra></extra>",
    }
    across = charts.axis("Level at which the outcome fell", tickformat=".0%")
    up, even = charts.axis("Share of outcomes", tickformat="~%"), charts.rule("y", 1 / len(ours))
    return charts.figure([bars], across, up, shapes=[even], bargap=0.12)


def _lines(
    rows: pd.DataFrame,
    x: str,
    y: str,
    shown: dict[str, tuple[str, str]],
    across: Figure,
    title: str,
) -> Figure:
    own = {name: rows[rows["forecaster"] == name] for name in shown}
    traces = [
        charts.line(n, own[n][x].tolist(), own[n][y], *shown[n]) for n in shown if len(own[n])
    ]
    return charts.figure(traces, across, charts.axis(title, rangemode="tozero"))


def _regret(daily: pd.DataFrame, names: list[str], title: str) -> Figure:
    sums = daily.pivot(index="day", columns="forecaster", values="regret").fillna(0).cumsum()
    days = pd.DatetimeIndex(sums.index).strftime("%Y-%m-%d").tolist()
    traces = [
        charts.line(name, days, sums[name], GREY if name == UNIFORM else colour, dash)
        for name, colour, dash in zip(names, COLOURS, DASHES, strict=False)
        if name in sums
    ]
    up = charts.axis(title, tickformat=",~r")
    return charts.figure(traces, charts.axis(type="date"), up, 320, shapes=[charts.rule("y", 0)])
