"""Everything that a series' sources say, by variable, on the series' grid."""

from collections import defaultdict
from collections.abc import Callable, Container, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from ..configs.desk import CostSource
from ..configs.series import Series
from ..configs.sources import ForecastSettings, KnownAheadSettings, OriginSettings
from ..core.errors import BadInput
from ..core.history import TARGET
from ..core.time.grid import TradingGrid
from ..core.time.moments import ALWAYS, DAY, HOUR, now
from .appended import Bookmark, GrowingFile
from .feeds.request import FeedRequest
from .feeds.sharing import sharing_feeds
from .intervals import on_grid
from .origins import read_source
from .reader.cells import Cells, Findings
from .reader.readings import Extract, Rules, mean_of_columns
from .stations import station_columns
from .vintages import forecast_columns

HeldUntil = Callable[[str], int | None]
"""Up to when the store has a variable, so that a feed need not send all of it again."""

ReadBefore = Mapping[str, tuple[Bookmark, Findings]]
"""By variable: up to where the store has all of its file, and what was found up to there."""

FURTHEST_POLL = 15 * DAY - HOUR
"""Open-Meteo refuses a date over 15 days from today."""
_USUAL_FORECAST_COLUMNS = ("value", "q50", "member_1")


class Variable(NamedTuple):
    """All values of one variable (the target, an input or a forecast) on the series' grid."""

    rows: pd.DataFrame
    """start, value and the nominal known_at; dated_at if the source dates its versions; and for an
    input from several columns or places, a column "@name" for each station beside their mean.
    """
    timing: Literal["stated", "ahead", "on_arrival"] = "stated"
    """When a value is known: at its known_at, always, or from the run that first reads it."""


@dataclass(frozen=True)
class SourceData:
    """What a series' sources hold: the variables by name, and what went wrong in reading them."""

    variables: dict[str, Variable] = field(default_factory=dict)
    problems: dict[str, str] = field(default_factory=dict)
    """The sources that could not be read."""
    findings_of: dict[str, Findings] = field(default_factory=dict)
    """For each source that was read, by the name of its variable or its expert."""
    withheld_until: dict[str, int] = field(default_factory=dict)
    """For a source with values of intervals that are still running, when the first of them ends."""
    bookmarks: dict[str, Bookmark] = field(default_factory=dict)
    """For a source that is one large text file, how far it has now been read."""

    @property
    def findings(self) -> Findings:
        """Those of all sources together."""
        together = Findings()
        for own in self.findings_of.values():
            together.add(own)
        return together


@sharing_feeds()
def read_sources(
    series: Series,
    forgiving: bool = False,
    held_until: HeldUntil = lambda _: None,
    changed: Sequence[OriginSettings] = (),
    summed: Callable[[], Variable] | None = None,
    skipped: Container[str] = (),
    read_before: ReadBefore | None = None,
) -> SourceData:
    """Read the target, the inputs, the costs and all outside forecasts of a series.

    If `forgiving`, a bad cell becomes a gap, and a source that cannot be read is left out and named
    in `problems`. Otherwise both are refused. `changed` are the sources whose settings differ from
    the last run's. Such a query is read whole, or the history would mix old and new results.
    `summed` gives the target of a total, which has no source. The sources named in `skipped` are
    not read, and of those in `read_before` only the last rows may be given.
    """
    reader = _Reader(series, forgiving, held_until, changed, read_before or {}, SourceData())
    for name, source in series.named_origins.items():
        if name in skipped:
            continue
        with reader.noting_failure(name):
            if name in series.sources and not series.sources[name].is_sum:
                reader.read_observed(name)
            elif name in series.sources and summed:
                reader.data.variables[name] = summed()
            elif name in series.forecast_sources:
                extract = station_columns if name in series.input_origins else mean_of_columns
                reader.read_forecasts(name, series.forecast_sources[name], extract)
            elif isinstance(source, ForecastSettings):
                reader.read_forecasts(name + ".{}", source, forecast_columns)
    return reader.data


@dataclass(frozen=True)
class _Reader:
    series: Series
    forgiving: bool
    held_until: HeldUntil
    changed: Sequence[OriginSettings]
    read_before: ReadBefore
    data: SourceData

    @contextmanager
    def noting_failure(self, source: str) -> Iterator[None]:
        """If forgiving, record an error as the problem of `source`, and go on."""
        try:
            yield
        except Exception as error:  # a half-written file can fail in any way
            if not self.forgiving:
                raise
            self.data.problems[source] = f"{source} cannot be read. {error}"

    def read_observed(self, name: str) -> None:
        """Add the observed values of the target, or of the input `name`, to `data`."""
        source, grid = self.series.sources[name], self.series.frame.grid
        if (rows := self._observed_rows(name)) is None:
            return
        if isinstance(source, KnownAheadSettings) and source.known == "ahead":
            self.data.variables[name] = Variable(rows.assign(known_at=ALWAYS), "ahead")
        elif isinstance(source, CostSource) and source.known_at:  # it may be set in advance
            self.data.variables[name] = Variable(rows)
        else:  # an interval that is still running has no outcome yet
            is_over = rows["start"] < grid.start(grid.slot(np.array([now()])))[0]
            if not is_over.all():
                running = grid.slot(rows["start"][~is_over].to_numpy())
                self.data.withheld_until[name] = int(grid.end(running).min())
            rows = rows[is_over]
            rows = rows.assign(known_at=rows["known_at"] + source.delay)
            self.data.variables[name] = Variable(rows)

    def _observed_rows(self, name: str) -> pd.DataFrame | None:
        """A source's rows on the grid; only the last ones if its file has merely grown."""
        source, frame, is_target = self.series.sources[name], self.series.frame, name == TARGET
        grid, positive = frame.grid, is_target and frame.transform.log
        by_date = isinstance(grid, TradingGrid)
        rules = Rules(is_target, positive, by_date, forgiving=self.forgiving)
        extract = station_columns if name in self.series.inputs else mean_of_columns
        request = self._request(source, name)

        def read(tables: list[Cells] | None) -> tuple[pd.DataFrame | None, Findings]:
            readings = read_source(request, grid.zone, rules, extract, tables)
            if tables is None:
                self._findings(name).add(readings.findings)
            if (rows := readings.variables.get("value")) is not None:
                rows = on_grid(rows, readings.ends, source.origin, grid, is_target)
                rows = _wanted(rows, request)
            return rows, readings.findings

        file, earlier = GrowingFile.of(source), self.read_before.get(name)
        if file and earlier and (rows := file.last_rows(earlier[0], read)) is not None:
            self._findings(name).add(earlier[1])
        else:
            rows, _ = read(None)
        if file and rows is not None and (bookmark := file.bookmark(rows)):
            self.data.bookmarks[name] = bookmark
        return rows

    def read_forecasts(self, name: str, source: ForecastSettings, extract: Extract) -> None:
        """Add a source's forecasts to `data`. A {} in `name` is filled with each column's name."""
        grid, request = self.series.frame.grid, self._request(source, name)
        if source.covers_only_today:
            self._warn_of_same_day_forecast(source, self._findings(name).doubts)
        rules = Rules(vintages=True, forgiving=self.forgiving)
        readings = read_source(request, grid.zone, rules, extract)
        self._findings(name).add(readings.findings)
        for column, rows in readings.variables.items():
            undated = source.lead is None and "dated_at" not in rows
            if "{}" in name and (source.path or source.query) and undated:
                raise BadInput(
                    f"{source.origin}: There is no column 'issued_at'. Add it, or say how long "
                    'before its interval each forecast was issued, as in lead = "24h".'
                )
            dated = self._dated(rows, readings.ends, source)
            self.data.variables[name.format(column)] = Variable(
                _wanted(dated.rows, request), dated.timing
            )

    def _findings(self, name: str) -> Findings:
        return self.data.findings_of.setdefault(name.removesuffix(".{}"), Findings())

    def _warn_of_same_day_forecast(self, source: ForecastSettings, doubts: list[str]) -> None:
        comes = f"{source.origin}: Its forecast comes in the morning, and covers only that day"
        if source.lead is not None:
            doubts.append(f"{comes}. So lead would leak the future, and is not used. Remove it.")
        if self.series.schedule.horizon == "next_day":
            doubts.append(f'{comes}, so it has nothing for horizon = "next_day". Remove it.')

    def _dated(self, rows: pd.DataFrame, ends: bool, source: ForecastSettings) -> Variable:
        grid = self.series.frame.grid
        if isinstance(grid, TradingGrid):
            # A date, and the close of the day before, both lie in the interval that they mean.
            starts = grid.start(grid.slot(rows["stamp"].to_numpy() - ends))
            rows = rows.assign(start=starts, known_at=rows.get("dated_at", 0)).drop(columns="stamp")
            key = [name for name in ("start", "dated_at") if name in rows]
            rows = rows.drop_duplicates(key, keep="last")
        else:
            rows = on_grid(rows, ends, source.origin, grid, is_target=False)
        if source.covers_only_today:
            from .feeds.eia import forecast_known_at

            known_at = forecast_known_at(rows["start"].to_numpy(), grid.zone)
            return Variable(rows.assign(known_at=known_at))
        if source.lead is not None:
            return Variable(rows.assign(known_at=rows["start"] - source.lead))
        if "dated_at" in rows:
            return Variable(rows)
        return Variable(rows.assign(known_at=ALWAYS), "on_arrival")

    def _request(self, source: OriginSettings, variable: str) -> FeedRequest:
        if source.feed == "open_meteo" and variable in self._weather_requests:
            return self._weather_requests[variable]
        return self._lone_request(source, variable, now())

    def _lone_request(self, source: OriginSettings, variable: str, at: int) -> FeedRequest:
        read_whole = not source.feed or (source.query and source in self.changed)
        held_until = None if read_whole else self._held_until(variable)
        if not isinstance(source, ForecastSettings):
            return FeedRequest(source, at, held_until)
        # A poll reaches as far as the next gate's forecast, and far enough to show its own step.
        schedule = self.series.frame.schedule
        reach = schedule.longest_lead * schedule.grid.step
        ahead = min(reach + min(schedule.every, DAY // 4) + HOUR, FURTHEST_POLL)
        missed = held_until is not None and schedule.gate_after(held_until) < at // HOUR * HOUR
        return FeedRequest(source, at, held_until, max(ahead, 3 * HOUR), missed)

    def _held_until(self, variable: str) -> int | None:
        """A {} in `variable` stands for whichever usual column of forecasts the store has."""
        names = dict.fromkeys(map(variable.format, _USUAL_FORECAST_COLUMNS))
        return next((until for until in map(self.held_until, names) if until is not None), None)

    @cached_property
    def _weather_requests(self) -> dict[str, FeedRequest]:
        """The inputs' requests to Open-Meteo. Those for the same places share their replies."""
        groups, at = defaultdict(dict), now()
        for name, source in self.series.input_origins.items():
            if source.feed == "open_meteo":
                same = source.model_dump_json(include=set(OriginSettings.model_fields) - {"column"})
                groups[same][name] = self._lone_request(source, name, at)
        requests = {}
        for group in groups.values():
            shared = {"companions": tuple(group.values()), "replies": {}}
            requests |= {name: replace(request, **shared) for name, request in group.items()}
        return requests


def _wanted(rows: pd.DataFrame, request: FeedRequest) -> pd.DataFrame:
    keep = request.wanted(rows["start"].to_numpy())
    return rows if keep.all() else rows[keep].reset_index(drop=True)
