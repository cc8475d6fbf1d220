"""Step 5: score the days whose forecasts or outcomes have changed, and renew the leaderboard."""

import numpy as np
import pandas as pd
import pyarrow as pa

from ..configs.series import Series
from ..core.history import TARGET
from ..core.names import PUBLISHED
from ..core.quantiles import cdf
from ..core.scores import crps
from ..core.times import DAY, NEVER
from ..core.versions import Versions
from ..evaluation.leaderboard import daily_totals, leaderboard, leaderboards
from ..storage.layout import extent, file_unit, periods
from ..storage.observations import as_versions, stored_versions
from ..storage.parquet import between, labels, moments_in, quantiles_in
from .conditions import Conditions
from .job import Job
from .watch import watch_drift

_FORECASTERS = {
    "forecasts": None,
    "expert_forecasts": "expert",
    "reference_forecasts": "forecaster",
}


def evaluate(job: Job) -> None:
    commit, series = job.commit(), job.series
    days = np.array(commit.state.unscored)
    if not len(days):
        return
    outcomes = as_versions(
        stored_versions(job.store, TARGET, days[0]), series.frame.grid, scoring=True
    )
    filed = periods(days, file_unit("scores", series.frame.schedule.rows_per_day))
    months = periods(days, "M")
    for month in np.unique(months):
        published = job.store.read("forecasts", *extent(month))
        for period in np.unique(filed[months == month]) if published else ():
            start, end = int(days[filed == period][0]), int(days[filed == period][-1]) + DAY
            scores = _scores(job, published, outcomes, start, end)
            commit.replace("scores", start, end, scores)
            totals = daily_totals(scores.to_pandas(), series.baseline)
            commit.replace("daily_scores", start, end, _as_arrow(totals))
    totals = commit.read("daily_scores").to_pandas()
    commit.replace_whole("leaderboard", _as_arrow(leaderboards(totals, _overlap_days(series))))
    commit.state.unscored, conditions, last_gate = (
        [],
        Conditions(commit),
        commit.state.last_gate or 0,
    )
    watch_drift(totals, conditions, last_gate, is_price=series.kind == "price")
    if kept := series.retention.expert_forecasts:
        for table in ("expert_forecasts", "reference_forecasts", "level_weights"):
            commit.drop_before(table, last_gate - kept)
    conditions.finish()


def standings(job: Job, start: int = 0, end: int = NEVER) -> pd.DataFrame | None:
    """The leaderboard of the gates in [start, end), or None if none of them is scored."""
    if (start, end) == (0, NEVER):
        stored = job.store.read("daily_scores")
        parts = [] if stored is None else [stored.to_pandas()]
    else:
        paths = job.store.files("scores", start, end)
        tables = (between(job.store.read_file(path), "issued_at", start, end) for path in paths)
        parts = [daily_totals(table.to_pandas(), job.series.baseline) for table in tables]
    if not (parts := [part for part in parts if len(part)]):
        return None
    window = "all" if (start, end) == (0, NEVER) else "selected"
    return leaderboard(pd.concat(parts, ignore_index=True), window, _overlap_days(job.series))


def _scores(
    job: Job, published: pa.Table | None, outcomes: Versions, start: int, end: int
) -> pa.Table:
    grid, levels, parts = job.series.frame.grid, job.series.published_levels, []
    for table, title in _FORECASTERS.items():
        rows = job.store.read(table, start, end) if title else published
        if rows is None:
            continue
        rows = between(rows, "issued_at", start, end)
        outcome = outcomes.at(np.array(NEVER), grid.slot(moments_in(rows, "target_start")))
        quantiles = quantiles_in(rows, levels)
        scores = {name: rows[name] for name in ("issued_at", "target_start", "lead")} | {
            "forecaster": rows[title] if title else labels([PUBLISHED], np.zeros(len(rows), int)),
            "outcome": outcome,
            "crps": (losses := crps(outcome, quantiles, levels)),
            "pit": cdf(outcome, quantiles, levels),
        }
        parts.append(pa.table(scores).filter(np.isfinite(losses)))
    if not job.store.files("reference_forecasts", start, end) and (
        old := job.store.read("scores", start, end)
    ):
        # Retention has removed the others' forecasts, so their scores stay as they are.
        parts.append(old.filter(old["forecaster"].to_numpy() != PUBLISHED))
    order = [(name, "ascending") for name in ("issued_at", "lead", "forecaster")]
    return pa.concat_tables(parts).sort_by(order)


def _overlap_days(series: Series) -> int:
    return -(-series.frame.schedule.longest_lead // series.frame.grid.per_day)


def _as_arrow(frame: pd.DataFrame) -> pa.Table:
    table = pa.Table.from_pandas(frame, preserve_index=False).replace_schema_metadata()
    text = {"window", "forecaster"}  # an empty frame does not know its types
    return table.cast(
        pa.schema([(f.name, pa.string() if f.name in text else f.type) for f in table.schema])
    )
