"""The forecast of one gate, as the terminal, the pages and the API show it."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ...configs.series import Series
from ...core.quantiles import at_levels, level_name
from ...storage.layout import STATUSES
from ...storage.migrations import with_columns_of_format_2
from ...storage.parquet import moments_in
from ..conditions import joined_reasons
from ..job import Job

MAIN_LEVELS = (0.05, 0.25, 0.5, 0.75, 0.95)
"""The median, and the ends of the 50% and 90% bands."""


def first_and_latest_gate(job: Job) -> tuple[int, int] | None:
    """The first gate, and the latest whose forecast can be read. None if there is none."""
    state = job.store.state()
    if (last := state.last_gate) is None:
        return None
    # A commit names its gate a moment before its files are there.
    if not (paths := job.store.files("forecasts", last, last + 1) or job.store.files("forecasts")):
        return None
    latest = int(moments_in(job.store.read_file(paths[-1], ["issued_at"]), "issued_at").max())
    return state.first_gate or latest, latest


def published_forecast(job: Job, gate: int) -> pd.DataFrame:
    """The rows of the table `forecasts` for one gate, or none if it has not been issued."""
    rows = job.store.read("forecasts", gate, gate + 1)
    if not rows:
        return pd.DataFrame()
    return with_columns_of_format_2(rows, job.series.frame.grid).to_pandas()


def status_and_reason(rows: pd.DataFrame) -> tuple[str, str]:
    """The worst status among some forecasts, and all their reasons as one text."""
    return max(rows["status"], key=STATUSES.index), joined_reasons(rows["reason"].dropna())


def quantiles_at(series: Series, rows: pd.DataFrame, levels: Sequence[float]) -> pd.DataFrame:
    """Each forecast's quantiles at any levels, in columns such as `q05`.

    A level that is not stored is interpolated, in a straight line against the normal quantile.
    """
    stored, transform = series.published_levels, series.frame.transform
    quantiles = transform.forward(rows[list(map(level_name, stored))].to_numpy(float))
    found = transform.back(at_levels(quantiles, stored, np.array(levels)))
    return pd.DataFrame(found, rows.index, list(map(level_name, levels)))
