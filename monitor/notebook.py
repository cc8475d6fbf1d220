"""`open`: a stored series' tables and the monitor's charts, for notebooks."""

from datetime import date
from pathlib import Path

import pandas as pd
from plotly.graph_objects import Figure

from ..core.errors import BadInput, suggest
from ..core.time.moments import now, seconds_of
from ..pipeline.queries import Job
from ..pipeline.queries.export import SELECTABLE, last_issued, select, tables_of
from ..pipeline.queries.health import known_names, look_up
from ..pipeline.queries.leaderboard import read_leaderboard, without_panel_members
from .rendering import render
from .views import charts
from .views.evaluation import evaluation_view
from .views.experts import experts_view
from .views.gate import gate_view
from .views.overview import Overview

Time = str | date | None


def open(store: str | Path, name: str | None = None) -> "StoredSeries":
    """Open one series of a store, to read its tables and to plot them. It changes nothing.

    A notebook shows the result as the series' state and its leaderboard. Each use reads the store
    afresh, so it may be one that is being served.

    Args:
        store: a folder, or s3://bucket/prefix.
        name: the series. It can be left out if the store has only one.

    Returns:
        An object that has each table as an attribute, such as `.forecasts` and `.paths`; `.table`
        for some of a table's rows; and `.plot_forecast`, `.plot_paths`, `.plot_weights` and
        `.plot_scores`, which give Plotly figures.

    >>> import tempfile, numpy as np, pandas as pd, gridchorus
    >>> times = pd.date_range("2025-01-01", periods=30 * 24, freq="h", tz="Europe/Berlin")
    >>> load = pd.Series(900 + np.random.default_rng(0).normal(0, 5, len(times)), times)
    >>> store, experts = tempfile.mkdtemp(), [{"kind": "seasonal_naive"}]
    >>> _ = gridchorus.backtest(load, "2025-01-25", store=store, name="north", experts=experts)
    >>> north = gridchorus.open(store, "north")
    >>> len(north.forecasts), len(north.table("forecasts", gate="latest"))
    (144, 24)
    >>> figure = north.plot_forecast("2025-01-28")
    """
    if not (names := known_names(location := str(store))):
        raise BadInput(f"{store} holds no series. Check the path, or run a series first.")
    if name is None and len(names) > 1:
        raise BadInput(f"{store} holds {len(names)} series. Name one, such as {names[0]!r}.")
    if name is not None and name not in names:
        raise BadInput(f"{store} has no series {name!r}. {suggest(name, names)}")
    job, health = look_up(location, name or names[0], now())
    if job is None:
        causes = " ".join(alert.message for alert in health.alerts.values())
        raise BadInput(f"{health.series} cannot be opened. {causes}")
    return StoredSeries(job)


class StoredSeries:
    """One series in a store. Times are given in its time zone, unless they have an offset."""

    def __init__(self, job: Job) -> None:
        self._job = job

    def table(
        self, name: str, gate: Time = None, start: Time = None, end: Time = None
    ) -> pd.DataFrame:
        """A table's rows: all, those of a gate (a time or "latest"), or those in [start, end)."""
        times = (one.isoformat() if isinstance(one, date) else one for one in (gate, start, end))
        return select(self._job, name, *times)

    def plot_forecast(self, gate: Time = "latest", expert: str = "") -> Figure:
        """The fan chart of a gate with its outcomes, and one expert's forecast beside it."""
        rows = self.table("forecasts", gate or "latest")
        view = gate_view(self._job, int(seconds_of(rows["issued_at"])[0]), expert)
        assert view, "`table` raises for a gate without forecasts"
        if view.shown_expert != expert:
            names = [one["expert"] for one in view.experts]
            raise BadInput(f"{expert!r} gave no forecast at this gate. {suggest(expert, names)}")
        issued = rows["issued_at"].iloc[0].tz_convert(self._job.series.time_zone)
        return self._figure(view.chart, f"forecast of {issued:%Y-%m-%d %H:%M} ({view.status})")

    def plot_paths(self, gate: Time = "latest", count: int = 30) -> Figure:
        """Some of a gate's 200 paths."""
        series, rows = self._job.series, self.table("paths", gate or "latest")
        paths = rows.pivot(index="target_start", columns="path", values="value")
        times = charts.local_times(seconds_of(pd.DatetimeIndex(paths.index)), series.time_zone)
        look = {"width": 1, "opacity": 0.4, "showlegend": False}
        lines = [charts.line(f"path {n}", times, paths[n], charts.OURS, **look) for n in paths]
        chart = charts.figure(lines[:count], charts.axis(type="date"), charts.axis(series.unit))
        return self._figure(chart, "paths").update_layout(hovermode="closest")

    def plot_weights(self) -> Figure:
        """The weight of each expert, day by day."""
        last_issued(self._job)
        if not (view := experts_view(self._job)):
            raise BadInput("There are no weights, since no expert has answered. See `events`.")
        return self._figure(view.over_time, "the experts' weights")

    def plot_scores(self, chart: str = "calibration") -> Figure:
        """A chart of the scores: "calibration", "regret", "levels", "lead" or "hour"."""
        if not (view := evaluation_view(self._job, "all")):
            raise BadInput("No forecast has its outcome yet. Try again after a later run.")
        if chart not in view.charts:
            raise BadInput(f"There is no chart {chart!r}. {suggest(chart, view.charts)}")
        return self._figure(view.charts[chart], f"scores ({chart})")

    def _figure(self, chart: charts.Figure, about: str) -> Figure:
        """A chart of the monitor's, with the title and the legend that its page would add."""
        series = self._job.series
        title = f"{series.name}{' (SIMULATED)' * series.simulated}: {about}"
        return Figure(chart["data"], chart["layout"]).update_layout(
            title=title,
            template="plotly_white",
            showlegend=bool(chart["legend"]),
            dragmode="zoom",
            height=chart["layout"]["height"] + 60,
            margin_t=60,
        )

    def __getattr__(self, name: str) -> pd.DataFrame:
        if name not in SELECTABLE:
            raise AttributeError(f"There is no table {name!r}. {suggest(name, SELECTABLE)}")
        return self.table(name)

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *SELECTABLE]

    def __repr__(self) -> str:
        return f"gridchorus.open({self._job.location!r}, {self._job.series.name!r})"

    def _repr_html_(self) -> str:
        job = self._job
        board = read_leaderboard(job)
        rows = [] if board.empty else without_panel_members(job, board).to_dict("records")
        overview = Overview.of(job, now())
        return render(
            "notebook.html", series=job.series, overview=overview, board=rows, tables=tables_of(job)
        )
