"""The leaderboard of a series, for all its gates or for some."""

import pandas as pd

from ...core.time.moments import NEVER
from ...evaluation.bounds import Bound
from ...evaluation.leaderboard import leaderboard
from ...evaluation.totals import daily_totals, terms
from ...storage.parquet import between
from ..job import Job


def standings(job: Job, start: int = 0, end: int = NEVER) -> pd.DataFrame | None:
    """The leaderboard of the gates in [start, end), or None if none of them is scored."""
    if (start, end) == (0, NEVER):
        stored = job.store.read("leaderboard")
        return stored.to_pandas().query("window == 'all'") if stored else None
    parts = []
    for path in job.store.files("scores", start, end):
        if scores := between(job.store.read_file(path), "issued_at", start, end):
            scores = scores.to_pandas()
            parts.append(daily_totals(scores, terms(scores, job.series.baseline)))
    if not parts:
        return None
    return leaderboard(pd.concat(parts), "selected", job.overlap_days, Bound(()))
