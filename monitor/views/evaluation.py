"""How good the forecasts were: the leaderboard in plain words, calibration, leads and regret."""

from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd

from ...core.names import PUBLISHED, UNIFORM
from ...core.time.moments import from_wall_clock, seconds_of
from ...pipeline.queries import Job, leaderboard
from ...pipeline.queries.meanings import meanings
from ...pipeline.queries.periods import period_scores
from ...pipeline.queries.presentation import number_format
from ...pipeline.queries.risk import risk_evaluation
from ...pipeline.queries.worst_days import errors_by_day, worst_days
from . import charts
from .charts import COLOURS, COMPARED, DASHES, GREY, OURS, Figure

WINDOWS = {"all": "All", "30d": "30 days", "7d": "7 days"}
MOST_REGRET_LINES = 5
WORST_DAYS = 5


def evaluation_view(job: Job, window: str) -> SimpleNamespace | None:
    """The page for the window "all", "30d" or "7d". None until a forecast is scored.

    `members` are the rows of the members of panels, which `board` leaves out.
    """
    if not (found := leaderboard.evaluation_tables(job, window)):
        return None
    board, daily = found["leaderboard"], found["daily_scores"]
    main = leaderboard.without_panel_members(job, board)
    rows = {row["forecaster"]: row for row in board.to_dict("records")}
    others = [name for name in main["forecaster"] if name not in leaderboard.OUR_OWN]
    shown = {PUBLISHED: (OURS, "solid"), UNIFORM: (GREY, "dash")}
    # A chart of means is fair only beside a distribution that answered nearly as often.
    alike = main[(main["n"] >= 0.9 * rows[PUBLISHED]["n"]) & (main["compared_by"] == "crps")]
    if best := leaderboard.best_single_forecaster(alike):
        shown[best] = (COMPARED, "dot")
    unit, splits = f" in {job.series.unit}" * bool(job.series.unit), found["evaluation"]

    def lines(scores: pd.DataFrame, x: str, y: str, across: Figure, title: str) -> Figure:
        """A line of `y` against `x` for each forecaster that is shown."""
        own = {name: scores[scores["forecaster"] == name] for name in shown}
        traces = [charts.line(n, s[x].tolist(), s[y], *shown[n]) for n, s in own.items() if len(s)]
        return charts.figure(traces, across, charts.axis(title + unit, rangemode="tozero"))

    levels = charts.axis("Level", tickformat=".0%")
    errors = errors_by_day(daily)
    figures = {
        "days": _by_day(errors, f"Error{unit}"),
        "calibration": _calibration(found["pit"]),
        "regret": _regret(daily, [*others[:MOST_REGRET_LINES], UNIFORM], f"Summed CRPS{unit}"),
        "levels": lines(found["pinball"], "level", "loss", levels, "Pinball loss"),
    }
    if (together := job.series.frame.schedule.leads_shown_together) > 1:
        splits = splits.assign(
            key=splits["key"].mask(splits["split"] == "lead", splits["key"] // together + 1)
        )
    for split, title in [
        ("lead", "Lead" if together == 1 else "Day of the horizon"),
        ("hour", "Local hour"),
    ]:
        if (part := splits[splits["split"] == split])["key"].nunique() > 1:
            steps = {"dtick": 1} if part["key"].nunique() <= 10 else {}
            figures[split] = lines(part, "key", "crps", charts.axis(title, **steps), "CRPS")
    first, last = from_wall_clock(seconds_of(daily["day"])[[0, -1]], job.series.time_zone).tolist()
    of_periods, period_means = period_scores(job, first)
    if len(of_periods) and (calibration := _period_calibration(of_periods)):
        figures["periods"] = calibration
    return SimpleNamespace(
        window=window,
        windows=WINDOWS,
        summary=_summary(job, rows[PUBLISHED]),
        worst=worst_days(job, errors, WORST_DAYS),
        meanings=meanings(job, main["forecaster"]),
        member_count=sum(bool(member.panel) for member in job.pool),
        first_day=first,
        last_day=last,
        ours=rows[PUBLISHED],
        verdict=leaderboard.verdict(main),
        savings=leaderboard.savings(job, main),
        risk=risk_evaluation(job, first).to_dict("records"),
        board=[rows[name] for name in main["forecaster"]],
        members=[rows[name] for name in board["forecaster"].drop(main.index)],
        periods=period_means.to_dict("records"),
        charts=figures,
        bound=board["regret_bound"].max(),
    )


def _summary(job: Job, ours: dict[Any, Any]) -> str:
    error = f"{ours['mae']:{number_format(10 * ours['mae'])}} {job.series.unit}".strip()
    text = f"The median was off by {error} on average"
    if np.isfinite(ours["coverage_90"]):
        text += f", and the 90% band held {ours['coverage_90']:.0%} of the outcomes"
    return f"{text}."


def _by_day(errors: pd.Series, title: str) -> Figure:
    days = pd.DatetimeIndex(errors.index).strftime("%Y-%m-%d").tolist()
    trace = charts.bars("Error", days, errors, OURS, hovertemplate="%{y:,.4~r}<extra></extra>")
    across, up = charts.day_axis(days, hoverformat="%a %d %b %Y"), charts.axis(title)
    return charts.figure([trace], across, up, bargap=0.15) | {"opens_gates": True}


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
    up = charts.axis("Share of outcomes", tickformat="~%")
    even = charts.reference_line("y", 1 / len(ours))
    return charts.figure([bars], across, up, shapes=[even], bargap=0.12)


def _period_calibration(scores: pd.DataFrame) -> Figure | None:
    """How often the peak, minimum and energy stayed under each quantile. Days, if any is scored."""
    scores = scores[scores["period"] == ("day" if (scores["period"] == "day").any() else "horizon")]
    levels, traces = np.linspace(0, 1, 21), []
    for name, colour, dash in zip(("peak", "minimum", "energy"), COLOURS, DASHES, strict=False):
        if len(pit := np.sort(scores["pit"][scores["quantity"] == name].dropna())):
            shares = np.searchsorted(pit, levels, "right") / len(pit)
            traces.append(charts.line(name, charts.rounded(levels), shares, colour, dash))
    ideal = charts.line("ideal", [0, 1], [0, 1], GREY, width=1)
    across, up = (charts.axis(t, tickformat=".0%") for t in ("Level", "Outcomes under it"))
    return charts.figure([ideal, *traces], across, up) if traces else None


def _regret(daily: pd.DataFrame, names: list[str], title: str) -> Figure:
    sums = daily.pivot(index="day", columns="forecaster", values="regret").fillna(0).cumsum()
    days = pd.DatetimeIndex(sums.index).strftime("%Y-%m-%d").tolist()
    traces = [
        charts.line(name, days, sums[name], GREY if name == UNIFORM else colour, dash)
        for name, colour, dash in zip(names, COLOURS, DASHES, strict=False)
        if name in sums
    ]
    up, zero = charts.axis(title, tickformat=",~r"), charts.reference_line("y", 0)
    return charts.figure(traces, charts.day_axis(days), up, 320, shapes=[zero])
