"""`backtest`: a backfill into a passing store, for notebooks."""

from datetime import date
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd

from ...storage.layout import PUBLIC
from ..plan import Backfill
from ..queries.export import select
from ..runs.run import issue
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
    """The tables that `gridchorus backfill` writes for the gates in [start, end)."""
    start, end = (time.isoformat() if isinstance(time, date) else time for time in (start, end))
    with TemporaryDirectory() as store:
        job = one_job(series_file, store)
        issue(job, Backfill(start, end))
        return Tables({name: select(job, name) for name in PUBLIC})
