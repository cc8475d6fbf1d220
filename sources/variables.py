"""Everything that a series' sources say, by variable, on the series' grid."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from ..configs.experts import External
from ..configs.series import Series
from ..configs.sources import ForecastSettings, InputSettings
from ..core.grid import TradingGrid
from ..core.history import TARGET, forecast_of
from ..core.times import ALWAYS, now
from .intervals import on_grid
from .readings import Rules, read_source
from .vintages import read_external, read_weather


class Variable(NamedTuple):
    rows: pd.DataFrame
    """start, value and the nominal known_at; and dated_at if the source dates its versions."""
    timing: Literal["stated", "ahead", "on_arrival"] = "stated"


def read_sources(series: Series, problems: dict[str, str] | None = None) -> dict[str, Variable]:
    """Given `problems`, a source that cannot be read is noted there and left out."""
    variables = {}

    @contextmanager
    def reading(source: str) -> Iterator[None]:
        try:
            yield
        except Exception as error:  # a half-written file can fail in any way
            if problems is None:
                raise
            problems[source] = f"{source} cannot be read. {error}"

    for name in series.sources:
        with reading(name):
            variables[name] = _observed(series, name)
    for name, source in series.inputs.items():
        if source.forecast:
            with reading(forecast_of(name)):
                readings = read_weather(source.forecast, series.time_zone)
                variables[forecast_of(name)] = _foreseen(series, source.forecast, readings)
    for expert in series.pool:
        if isinstance(expert, External):
            with reading(expert.label):
                for column, readings in read_external(expert, series.time_zone).items():
                    variables[f"{expert.label}.{column}"] = _foreseen(
                        series, expert.source, readings
                    )
    return variables


def _observed(series: Series, name: str) -> Variable:
    source, frame, is_target = series.sources[name], series.frame, name == TARGET
    rules = Rules(is_target, is_target and frame.transform.log, isinstance(frame.grid, TradingGrid))
    rows = on_grid(read_source(source, series.time_zone, rules), source, frame.grid, is_target)
    if isinstance(source, InputSettings) and source.known == "ahead":
        return Variable(rows.assign(known_at=ALWAYS), "ahead")
    # An interval that is still running has no outcome yet.
    running = frame.grid.start(frame.grid.slot(np.array([now()])))[0]
    return Variable(
        rows[rows["start"] < running].assign(known_at=lambda r: r["known_at"] + source.delay)
    )


def _foreseen(series: Series, source: ForecastSettings, readings: pd.DataFrame) -> Variable:
    grid = series.frame.grid
    if isinstance(grid, TradingGrid):
        # A date, and the close of the day before, both lie in the interval that they mean.
        starts = grid.start(grid.slot(readings["stamp"].to_numpy() - (source.stamp == "end")))
        rows = readings.assign(start=starts, known_at=readings.get("dated_at", 0)).drop(
            columns="stamp"
        )
        rows = rows.drop_duplicates(
            [name for name in ("start", "dated_at") if name in rows], keep="last"
        )
    else:
        rows = on_grid(readings, source, grid, is_target=False)
    if source.lead is not None:
        return Variable(rows.assign(known_at=rows["start"] - source.lead))
    return (
        Variable(rows)
        if "dated_at" in rows
        else Variable(rows.assign(known_at=ALWAYS), "on_arrival")
    )
