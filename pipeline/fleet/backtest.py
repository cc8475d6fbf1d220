"""`backtest`: a backfill from a series file or a DataFrame, for notebooks."""

import warnings
from datetime import date
from os import PathLike
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pandas as pd

from ...core.errors import BadInput
from ..job import Job
from ..queries.export import select, tables_of
from ..requests import Backfill
from ..runs.execute import execute
from .frames import frame_series
from .series_files import one_job


class Tables(dict[str, pd.DataFrame]):
    """DataFrames by name. `tables.forecasts` is `tables["forecasts"]`."""

    def __getattr__(self, name: str) -> pd.DataFrame:
        if name not in self:
            raise AttributeError(name)
        return self[name]


def backtest(
    series_file: str | Path | pd.DataFrame | pd.Series,
    start: str | date | None = None,
    end: str | date | None = None,
    *,
    store: str | Path | None = None,
    **options: Any,
) -> Tables:
    """Forecast past gates as they would have been forecast then, and return the tables.

    It is `gridchorus backfill` without Prefect.

    Args:
        series_file: the path of a series file, or a DataFrame such as `forecast` takes.
        start: the time of the first gate, in the series' zone unless it has an offset. By default
            it is a year before `end`, or as early as the data allow.
        end: the time before which the last gate lies. By default it is the end of the data.
        store: a folder in which to keep the tables, for `open` and the monitor. It must not have
            the series yet. By default nothing is kept.
        options: for a DataFrame, the keywords of `forecast`. By default each day has one gate, at
            the time of day at which the load ends.

    Returns:
        A DataFrame for each public table, by name: `tables["scores"]`, or `tables.scores`.

    >>> import pathlib, tempfile, numpy as np, pandas as pd
    >>> folder = pathlib.Path(tempfile.mkdtemp())
    >>> times = pd.date_range("2025-01-01", "2025-02-01", freq="h")
    >>> load = 900 + 10 * times.hour + np.random.default_rng(0).normal(0, 5, len(times))
    >>> pd.DataFrame({"time": times, "load": load}).to_csv(folder / "load.csv", index=False)
    >>> _ = (folder / "north.toml").write_text('''
    ... name = "north"
    ... time_zone = "UTC"
    ... step = "1h"
    ... target = { path = "load.csv", column = "load" }
    ... schedule = { at = "10:00", horizon = "next_day" }
    ... experts = [{ kind = "seasonal_naive" }]
    ... ''')
    >>> tables = backtest(folder / "north.toml", "2025-01-25", "2025-01-27")
    >>> len(tables.forecasts)  # two gates, each with the 24 hours of the next day
    48
    """
    start, end = (time.isoformat() if isinstance(time, date) else time for time in (start, end))
    request, location = Backfill(start, end), str(store) if store else None
    if not isinstance(series_file, str | PathLike):
        with frame_series(series_file, options, location) as found:
            each = _backfilled(found.jobs, request)
            for caveat in found.jobs[0].series.caveats:
                warnings.warn(caveat, stacklevel=2)
            return Tables({name: found.joined([one[name] for one in each]) for name in each[0]})
    if options:
        raise BadInput(f"{next(iter(options))}= is for a DataFrame. Set it in {series_file}.")
    with TemporaryDirectory() as scratch:
        return _backfilled([one_job(series_file, location or scratch)], request)[0]


def _backfilled(jobs: list[Job], request: Backfill) -> list[Tables]:
    for job in jobs:
        if job.store.settings():  # a backfill would resume, and return forecasts from older data
            raise BadInput(
                f"The store {job.location} has {job.series.name!r} already. Choose another store "
                "or name, or read it with gridchorus.open."
            )
    for job in jobs:
        execute(job, request)
    return [Tables({name: select(job, name) for name in tables_of(job)}) for job in jobs]
