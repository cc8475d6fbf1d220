"""Everything that a series' sources say, by variable, on the series' grid."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from ..configs.experts import External
from ..configs.series import Series
from ..configs.sources import ForecastSettings, InputSettings, OriginSettings
from ..core.errors import BadInput
from ..core.history import TARGET, forecast_of
from ..core.time.grid import TradingGrid
from ..core.time.moments import ALWAYS, DAY, HOUR, now
from .feeds.request import FeedRequest
from .feeds.sharing import sharing_feeds
from .intervals import on_grid
from .origins import read_source
from .reader.cells import Findings
from .reader.readings import Extract, Rules, mean_of_columns
from .vintages import forecast_columns

HeldUntil = Callable[[str], int | None]
"""Up to when the store has a variable, so that a feed need not send all of it again."""


class Variable(NamedTuple):
    rows: pd.DataFrame
    """start, value and the nominal known_at; and dated_at if the source dates its versions."""
    timing: Literal["stated", "ahead", "on_arrival"] = "stated"


@dataclass(frozen=True)
class SourceData:
    variables: dict[str, Variable] = field(default_factory=dict)
    problems: dict[str, str] = field(default_factory=dict)
    """The sources that could not be read."""
    findings: Findings = field(default_factory=Findings)


@sharing_feeds()
def read_sources(
    series: Series, forgiving: bool = False, held_until: HeldUntil = lambda _: None
) -> SourceData:
    """If `forgiving`, a bad cell is a gap, and a source that cannot be read is left out."""
    reader = _Reader(series, forgiving, held_until, SourceData())
    for name in series.sources:
        with reader.trying(name):
            reader.observed(name)
    for name, source in series.inputs.items():
        if source.forecast:
            with reader.trying(forecast_of(name)):
                reader.foreseen(forecast_of(name), source.forecast, mean_of_columns)
    for expert in series.pool:
        if isinstance(expert, External):
            with reader.trying(expert.label):
                reader.foreseen(expert.label + ".{}", expert.source, forecast_columns)
    return reader.delivery


@dataclass(frozen=True)
class _Reader:
    series: Series
    forgiving: bool
    held_until: HeldUntil
    delivery: SourceData

    @contextmanager
    def trying(self, source: str) -> Iterator[None]:
        try:
            yield
        except Exception as error:  # a half-written file can fail in any way
            if not self.forgiving:
                raise
            self.delivery.problems[source] = f"{source} cannot be read. {error}"

    def observed(self, name: str) -> None:
        source, frame, is_target = self.series.sources[name], self.series.frame, name == TARGET
        grid, positive = frame.grid, is_target and frame.transform.log
        rules = Rules(is_target, positive, isinstance(grid, TradingGrid), False, self.forgiving)
        readings = read_source(self._request(source, name), grid.zone, rules)
        self.delivery.findings.add(readings.findings)
        for rows in readings.variables.values():
            rows = on_grid(rows, readings.ends, source.origin, grid, is_target)
            if isinstance(source, InputSettings) and source.known == "ahead":
                self.delivery.variables[name] = Variable(rows.assign(known_at=ALWAYS), "ahead")
            else:  # an interval that is still running has no outcome yet
                rows = rows[rows["start"] < grid.start(grid.slot(np.array([now()])))[0]]
                rows = rows.assign(known_at=rows["known_at"] + source.delay)
                self.delivery.variables[name] = Variable(rows)

    def foreseen(self, name: str, source: ForecastSettings, extract: Extract) -> None:
        """`name` has {} where an external expert's columns go."""
        schedule, grid = self.series.frame.schedule, self.series.frame.grid
        # A poll reaches as far as the next gate's forecast does.
        ahead = schedule.longest_lead * grid.step + min(schedule.every, DAY // 4) + HOUR
        request = self._request(source, name.format("value"), ahead)
        readings = read_source(
            request, grid.zone, Rules(vintages=True, forgiving=self.forgiving), extract
        )
        self.delivery.findings.add(readings.findings)
        for column, rows in readings.variables.items():
            if "{}" in name and source.path and source.lead is None and "dated_at" not in rows:
                raise BadInput(
                    f"{source.origin}: There is no column 'issued_at'. Add it, or say how long "
                    'before its interval each forecast was issued, as in lead = "24h".'
                )
            self.delivery.variables[name.format(column)] = self._dated(rows, readings.ends, source)

    def _dated(self, rows: pd.DataFrame, ends: bool, source: ForecastSettings) -> Variable:
        grid = self.series.frame.grid
        if isinstance(grid, TradingGrid):
            # A date, and the close of the day before, both lie in the interval that they mean.
            starts = grid.start(grid.slot(rows["stamp"].to_numpy() - ends))
            rows = rows.assign(start=starts, known_at=rows.get("dated_at", 0)).drop(columns="stamp")
            rows = rows.drop_duplicates(
                [n for n in ("start", "dated_at") if n in rows], keep="last"
            )
        else:
            rows = on_grid(rows, ends, source.origin, grid, is_target=False)
        if source.lead is not None:
            return Variable(rows.assign(known_at=rows["start"] - source.lead))
        if "dated_at" in rows:
            return Variable(rows)
        return Variable(rows.assign(known_at=ALWAYS), "on_arrival")

    def _request(self, source: OriginSettings, variable: str, ahead: int = 0) -> FeedRequest:
        return FeedRequest(source, now(), self.held_until(variable) if source.feed else None, ahead)
