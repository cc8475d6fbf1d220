"""`backtest`: a backfill into a temporary store, for notebooks."""

from datetime import date
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd

from ...storage.layout import PUBLIC
from ..queries.export import select
from ..requests import Backfill
from ..runs.execute import execute
from .series_files import one_job


class Tables(dict[str, pd.DataFrame]):
    """DataFrames by name. `tables.forecasts` is `tables["forecasts"]`."""

    def __getattr__(self, name: str) -> pd.DataFrame:
        if name not in self:
            raise AttributeError(name)
        return self[name]


def backtest(
    series_file: str | Path, start: str | date | None = None, end: str | date | None = None
) -> Tables:
    """Forecast past gates as they would have been forecast then, and return the tables.

    It is `gridchorus backfill` without Prefect, into a store that is deleted afterwards.

    Args:
        series_file: the path of a series file.
        start: the time of the first gate, in the series' zone unless it has an offset. By default
            it is a year before `end`, or as early as the data allow.
        end: the time before which the last gate lies. By default it is the end of the data.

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
    with TemporaryDirectory() as store:
        job = one_job(series_file, store)
        execute(job, Backfill(start, end))
        return Tables({name: select(job, name) for name in PUBLIC})
