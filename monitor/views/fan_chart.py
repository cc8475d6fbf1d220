"""The chart of one gate: its bands, the outcomes around it, one expert, and the temperature."""

import numpy as np
import pandas as pd

from ...core.arrays import Ints
from ...core.history import TARGET, TEMPERATURE, forecast_of
from ...pipeline.queries import Job
from ...pipeline.queries.presentation import PRESENTATIONS
from ...pipeline.queries.tables import values_of
from . import charts
from .charts import COMPARED, GREY, INK, OURS, Figure


def fan_chart(job: Job, gate: int, slots: Ints, ours: pd.DataFrame, theirs: pd.DataFrame) -> Figure:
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
    ]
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
