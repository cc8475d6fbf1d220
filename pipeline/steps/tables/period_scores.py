"""Score what was read off the paths, and the paths themselves, into the table `period_scores`."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from ....configs.periods import Limit
from ....core.arrays import Floats
from ....core.quantiles import at_levels, cdf, crps
from ....core.time.moments import NEVER
from ....core.versions import Versions
from ....evaluation.periods import (
    PATHS_QUANTITY,
    PEAK_TIME,
    energy_score,
    quantities,
    variogram_score,
)
from ....storage.parquet import moments_in, quantiles_in, timestamps
from ....storage.paths import rows_of, stored_paths
from ...job import Job


class _Score(NamedTuple):
    issued_at: int
    period_start: int
    period: str
    quantity: str
    rule: str
    score: float
    forecast: float = np.nan
    outcome: float = np.nan
    pit: float = np.nan


def score_periods(
    job: Job, published: pa.Table, outcomes: Versions, start: int, end: int
) -> pa.Table:
    """Score the gates in [start, end), whose forecasts are `published`.

    A period is scored once all of its outcomes are in.
    """
    scores = [*_of_paths(job, published, outcomes)] if published else []
    if periods := job.store.read("periods", start, end):
        scores += _of_periods(job, periods, published, outcomes)
    if chances := job.store.read("chances", start, end):
        scores += _of_chances(job, chances, outcomes)
    scores.sort(key=lambda one: one.issued_at)
    columns: dict[str, Any] = {}
    for place, (name, kind) in enumerate(_Score.__annotations__.items()):
        values = [one[place] for one in scores]
        if kind is int:
            columns[name] = timestamps(np.array(values, np.int64))
        else:
            columns[name] = pa.array(
                values, pa.string() if kind is str else pa.float64(), from_pandas=True
            )
    return pa.table(columns)


def _of_paths(job: Job, published: pa.Table, outcomes: Versions) -> Iterator[_Score]:
    rows = rows_of(job.series, published)
    if rows.leads.min() == rows.leads.max():
        return  # with one lead, the CRPS says it all
    observed, paths = outcomes.at(np.array(NEVER), rows.slots), None
    starts = moments_in(published, "target_start")
    for top, bottom in pairwise(rows.edges.tolist()):
        if bottom - top > 1 and np.isfinite(known := observed[top:bottom]).all():
            paths = stored_paths(job.store, job.series, published) if paths is None else paths
            key = int(rows.gates[top]), int(starts[top]), "horizon", PATHS_QUANTITY
            yield _Score(*key, "energy", energy_score(known, paths[top:bottom]))
            yield _Score(*key, "variogram", variogram_score(known, paths[top:bottom]))


def _of_periods(
    job: Job, periods: pa.Table, published: pa.Table, outcomes: Versions
) -> Iterator[_Score]:
    series, levels = job.series, job.series.published_levels
    keys: list[tuple[int, int, str, str]] = []
    happened = np.full(len(periods), np.nan)
    forecasts, p_peak = rows_of(series, published), published["p_peak"].to_numpy()
    found: dict[tuple[int, int], dict[str, Floats]] = {}
    for row, (key, first, observed) in enumerate(_outcomes(job, periods, "quantity", outcomes)):
        keys.append(key)
        if not np.isfinite(observed).all():
            continue
        if (extent := (first, len(observed))) not in found:
            found[extent] = quantities(series, first, observed)
        happened[row] = found[extent].get(key[3], np.nan)
        if key[2:] == ("day", "peak"):
            here = slice(*np.searchsorted(forecasts.gates, [key[0], key[0] + 1]))
            places = forecasts.slots[here] - first
            inside = (places >= 0) & (places < len(observed))
            brier = _brier(p_peak[here][inside], places[inside] == observed.argmax())
            yield _Score(*key[:3], PEAK_TIME, "brier", brier)
    quantiles = quantiles_in(periods, levels)
    medians = at_levels(quantiles, levels, np.array([0.5]))[:, 0]
    # A peak that was seen before the gate must equal the quantiles, which are in single precision.
    pits = cdf(happened.astype(np.float32), quantiles, levels)
    figures = crps(happened, quantiles, levels), medians, happened, pits
    # A block has no hours on some days, and then there is nothing to forecast.
    is_scored = np.isfinite(figures[0]) & ((happened != 0) | quantiles.any(axis=1))
    for row in np.flatnonzero(is_scored).tolist():
        score, median, outcome, pit = (float(values[row]) for values in figures)
        yield _Score(*keys[row], "crps", score, median, outcome, pit)


def _brier(chances: Floats, holds_peak: np.ndarray) -> float:
    """Over the intervals that were forecast, and one more case: that the peak had been already."""
    misses = chances.astype(np.float64) - holds_peak
    return float((misses**2).sum() + misses.sum() ** 2)


def _of_chances(job: Job, chances: pa.Table, outcomes: Versions) -> Iterator[_Score]:
    said = chances.select(["side", "threshold", "probability"]).to_pylist()
    for row, (key, _, observed) in zip(
        said, _outcomes(job, chances, "limit", outcomes), strict=True
    ):
        if np.isfinite(observed).all():
            passed = float(Limit(**{row["side"]: row["threshold"]}).passed_by(observed).any())
            brier = (row["probability"] - passed) ** 2
            yield _Score(*key[:3], f"limit {key[3]}", "brier", brier, row["probability"], passed)


def _outcomes(
    job: Job, table: pa.Table, title: str, outcomes: Versions
) -> Iterator[tuple[tuple[int, int, str, str], int, Floats]]:
    """For each row of `periods` or `chances`: its key, its first slot, and its outcomes."""
    gates, starts, ends = (
        moments_in(table, n) for n in ("issued_at", "period_start", "period_end")
    )
    firsts, stops = (job.series.frame.grid.slot(moments) for moments in (starts, ends))
    lowest = firsts.min()
    observed = outcomes.at(np.array(NEVER), np.arange(lowest, stops.max()))
    names = table["period"].to_pylist(), table[title].to_pylist()
    keys = zip(gates.tolist(), starts.tolist(), *names, strict=True)
    for key, first, stop in zip(keys, firsts.tolist(), stops.tolist(), strict=True):
        yield key, first, observed[first - lowest : stop - lowest]
