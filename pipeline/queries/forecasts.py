"""The forecast of one gate, as the terminal, the pages and the API show it."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ...configs.series import Series
from ...core.errors import BadInput
from ...core.quantiles import at_levels, level_name, named_level
from ...storage.layout import STATUSES
from ...storage.migrations import with_present_columns
from ...storage.parquet import moments_in
from ..conditions import joined_reasons
from ..job import Job

MAIN_LEVELS = (0.05, 0.25, 0.5, 0.75, 0.95)
"""The median, and the ends of the 50% and 90% bands."""
MOST_LEVELS = 1000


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
    return with_present_columns(rows, job.series.frame.grid).to_pandas()


def status_and_reason(rows: pd.DataFrame) -> tuple[str, str]:
    """The worst status among some forecasts, and all their reasons as one text."""
    return max(rows["status"], key=STATUSES.index), joined_reasons(rows["reason"].dropna())


def quantiles_at(series: Series, rows: pd.DataFrame, levels: Sequence[float]) -> pd.DataFrame:
    """Each forecast's quantiles at any levels, in columns such as `q05`.

    A level that is not stored is interpolated, in a straight line against the normal quantile.
    Beyond the stored levels that line stops at zero, and for an interval at `floor` and `ceiling`.
    """
    stored, transform = series.published_levels, series.frame.transform
    quantiles = rows[list(map(level_name, stored))].to_numpy(float)
    found = transform.back(at_levels(transform.forward(quantiles), stored, np.array(levels)))
    floor, ceiling = np.where(quantiles[:, :1] >= 0, 0.0, -np.inf), np.inf
    if "target_start" in rows:  # the energy of a period has other bounds
        floor = floor if series.floor is None else np.minimum(series.floor, quantiles[:, :1])
        ceiling = (
            ceiling if series.ceiling is None else np.maximum(series.ceiling, quantiles[:, -1:])
        )
    return pd.DataFrame(found.clip(floor, ceiling), rows.index, list(map(level_name, levels)))


def with_levels(series: Series, rows: pd.DataFrame, levels: Sequence[float]) -> pd.DataFrame:
    """The rows with the quantiles at `levels`, in place of those that they have."""
    names = {level_name(level): level for level in sorted(levels)}
    lacking = [level for name, level in names.items() if name not in rows]
    rows = rows.join(quantiles_at(series, rows, lacking)) if lacking else rows
    return rows[[*(name for name in rows.columns if named_level(name) is None), *names]]


def parse_levels(text: str, where: str) -> list[float]:
    """Read a list such as "0.05,0.5,0.95". An error's message begins with `where`."""
    try:
        levels = [round(float(word), 8) for word in text.replace(",", " ").split()]
    except ValueError:
        levels = [np.nan]
    if not all(0 < level < 1 for level in levels) or len(levels) > MOST_LEVELS:
        raise BadInput(f"{where}{text[:60]!r}: List numbers between 0 and 1, such as 0.025,0.975.")
    return levels
