"""The charts of one gate: its forecast by interval, and by day where the horizon is long."""

import numpy as np
import pandas as pd

from ...core.arrays import Floats, Ints
from ...core.history import TARGET, TEMPERATURE, forecast_of
from ...core.time.moments import seconds_of
from ...pipeline.queries import Job
from ...pipeline.queries.explanation import Explanation
from ...pipeline.queries.forecasts import MAIN_LEVELS, quantiles_at
from ...pipeline.queries.presentation import PRESENTATIONS
from ...pipeline.queries.tables import read_table, values_of
from . import charts
from .charts import ADJUSTED, BID, COLOURS, COMPARED, GREY, INK, LIMIT, OURS, Figure

_WIDE, _NARROW = "rgba(11,98,164,0.16)", "rgba(11,98,164,0.30)"
_CAUSES = {
    "weather": ("Weather", COLOURS[1]),
    "calendar": ("Calendar", COLOURS[2]),
    "adjustment": ("Adjustment", ADJUSTED),
    "recent": ("Recent level", COLOURS[4]),
}


def fan_chart(job: Job, gate: int, slots: Ints, ours: pd.DataFrame, theirs: pd.DataFrame) -> Figure:
    """Chart the published forecast `ours`, a row for each slot, and one expert's, `theirs`."""
    grid, presentation = job.series.frame.grid, PRESENTATIONS[job.series.kind]
    trading, (fewest, most) = presentation.trading_days, presentation.days_before_gate
    before = np.clip(len(slots), fewest * grid.per_day, most * grid.per_day)
    around = np.arange(grid.slot(np.array([gate]))[0] - before, slots[-1] + 1)
    moments = presentation.times(grid, around)
    places, across = charts.time_axis(moments, grid.zone, "%a %d %b" + presentation.time_of_day)
    times = np.array(charts.local_times(places, "UTC", "D" if trading else "m"))
    x, is_past = times[slots - around[0]].tolist(), grid.end(around) <= gate
    known, outcomes = values_of(job, TARGET, around, gate), values_of(job, TARGET, around)
    past = times[is_past].tolist(), known[is_past]
    traces = [
        *_fan("Median", x, ours, grid.step),
        charts.line("Before the gate", *past, INK, width=1.5, connectgaps=trading),
        *_expert(x, ours, theirs),
        *_limits(job, times[[0, -1]].tolist()),
    ]
    if ours["adjustment"].any():
        without = ours["q50"] - ours["adjustment"]
        traces.append(charts.line("Before adjustments", x, without, ADJUSTED, "dash", width=1.5))
    if ours["bid"].notna().any():
        traces.append(charts.line("Bid", x, ours["bid"], BID, "dash", width=1.5))
    if (came_later := np.isnan(known) & np.isfinite(outcomes)).any():
        later = times[came_later].tolist(), outcomes[came_later]
        traces.append(charts.dots("Outcome", *later, INK, "circle", 5))
    if trading:
        across["rangebreaks"] = [{"bounds": ["sat", "mon"]}]
    up = charts.axis(job.series.unit or job.series.kind.title(), tickformat=",~r")
    last = int(is_past.sum())
    at = past[0][-1] if trading else charts.local_times(gate + (places - moments)[[last]], "UTC")[0]
    layout: Figure = {"shapes": [charts.reference_line("x", at)], "barmode": "overlay"}
    if weather := _weather(job, gate, around, times.tolist()):
        up, across = up | {"domain": [0.3, 1]}, across | {"anchor": "y2"}
        layout["yaxis2"] = charts.axis("Temperature", domain=[0, 0.22], nticks=4)
    return charts.figure(traces + weather, across, up, 430 if weather else 340, **layout)


def parts_chart(explanation: Explanation, shown: slice) -> Figure:
    """Chart how far each median is from a usual day, as the stacked bars of its causes."""
    series, parts = explanation.series, explanation.parts[shown]
    places, across = charts.time_axis(
        seconds_of(parts["target_start"]), series.time_zone, "%a %d %b %H:%M"
    )
    x = charts.local_times(places, "UTC")
    traces = [
        charts.bars(title, x, parts[name], colour, hovertemplate="%{y:+,.3~r}")
        for name, (title, colour) in _CAUSES.items()
        if parts[name].any()
    ]
    traces.append(
        charts.line(
            "All together",
            x,
            parts["q50"] - parts["usual"],
            INK,
            width=1.5,
            hovertemplate="%{y:+,.3~r}",
        )
    )
    up = charts.axis(f"{series.unit} above a usual day".strip(), tickformat=",~r")
    return charts.figure(traces, across, up, 240, barmode="relative", bargap=0.1)


def daily_chart(job: Job, gate: int, rows: pd.DataFrame, outcomes: Floats) -> Figure | None:
    """Chart the peak and the minimum of each day that the forecasts in `rows` cover."""
    series, periods, traces = job.series, read_table(job, "periods", gate, gate + 1), []
    if periods.empty:
        return None
    by_day = pd.Series(outcomes).groupby(rows["day"].astype(str).to_numpy())
    whole_days = by_day.count() == by_day.size()
    for quantity, happened in [("peak", by_day.max()), ("minimum", by_day.min())]:
        days = periods[(periods["period"] == "day") & (periods["quantity"] == quantity)]
        x = charts.local_times(seconds_of(days["period_start"]), series.time_zone, "D")
        ours = quantiles_at(series, days, MAIN_LEVELS)
        fan = _fan(
            f"The day's {quantity}", x, ours, series.frame.grid.per_day * series.frame.grid.step
        )
        fan.append(charts.dots("Outcome", x, happened[whole_days].reindex(x), INK, "circle", 4))
        if quantity == "minimum":  # the legend has all but its line already
            fan = [trace | {"showlegend": trace["name"].endswith(quantity)} for trace in fan]
            fan[2]["line"]["dash"] = fan[2]["meta"]["shape"] = "dot"
        traces += fan if whole_days.any() else fan[:-1]
    ends = [str(rows["day"].iloc[place]) for place in (0, -1)]
    across, up = (
        charts.axis(type="date", hoverformat="%a %d %b"),
        charts.axis(series.unit or "Load", tickformat=",~r"),
    )
    return charts.figure(traces + _limits(job, ends), across, up, 340)


def _fan(name: str, x: list[str], ours: pd.DataFrame, step: int) -> list[Figure]:
    ranges = list(zip(charts.rounded(ours["q05"]), charts.rounded(ours["q95"]), strict=True))
    hover = "%{y:,.4~r} (90%: %{customdata[0]:,.4~r} to %{customdata[1]:,.4~r})"
    return [
        charts.band("90%", x, ours["q05"], ours["q95"], _WIDE, step),
        charts.band("50%", x, ours["q25"], ours["q75"], _NARROW, step),
        charts.line(name, x, ours["q50"], OURS, customdata=ranges, hovertemplate=hover),
    ]


def _limits(job: Job, ends: list[str]) -> list[Figure]:
    return [
        charts.line(name, ends, [limit.value] * 2, LIMIT, "dash", width=1.5)
        for name, limit in job.series.limits.items()
    ]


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
