"""Score the forecasts of some days against their outcomes."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from ...core.arrays import Floats
from ...core.names import PUBLISHED
from ...core.quantiles import at_levels, cdf
from ...core.scores import pinball
from ...core.time.moments import DAY, HOUR, NEVER, wall_clock
from ...core.versions import Versions
from ...evaluation.details import Details, daily_details
from ...evaluation.totals import daily_totals, groups, terms
from ...storage.parquet import between, labels, moments_in, quantiles_in, timestamps
from ..job import Job

_OTHERS = {"expert_forecasts": "expert", "reference_forecasts": "forecaster"}
_SHOWN_LEVELS = np.array([0.05, 0.25, 0.5, 0.75, 0.95])


class Scored(NamedTuple):
    """The rows that some days have in each table."""

    scores: pa.Table
    totals: pd.DataFrame
    details: Details
    weights: pa.Table


def score_days(job: Job, published: pa.Table, outcomes: Versions, start: int, end: int) -> Scored:
    """Score our forecasts, and every other forecaster's, of the gates in [start, end)."""
    published = between(published, "issued_at", start, end)
    name = labels([PUBLISHED], np.zeros(len(published), int))
    sure = pa.array(np.ones(len(published), np.float32))
    said = [published.append_column("forecaster", name).append_column("confidence", sure)]
    for table, title in _OTHERS.items():
        if (rows := job.store.read(table, start, end)) is not None:
            said.append(rows.rename_columns({title: "forecaster"}))
    parts, losses = map(list, zip(*(_scores(job, rows, outcomes) for rows in said), strict=True))
    if len(said) == 1 and (old := job.store.read("scores", start, end)):
        # Retention has removed the others' forecasts, so their scores stay as they are.
        parts.append(old.filter(old["forecaster"].to_numpy() != PUBLISHED))
        losses.append(np.full((len(parts[-1]), losses[0].shape[1]), np.nan))
    scores = pa.concat_tables(parts)
    frame = scores.to_pandas()
    added = terms(frame, job.series.baseline)
    order = [(name, "ascending") for name in ("issued_at", "lead", "forecaster")]
    return Scored(
        scores.sort_by(order),
        daily_totals(frame, added),
        _details(job, scores, added, np.concatenate(losses)),
        _daily_weights(job, said, start, end),
    )


def _scores(job: Job, rows: pa.Table, outcomes: Versions) -> tuple[pa.Table, Floats]:
    """The scores, and the pinball losses that they are made of."""
    grid, levels = job.series.frame.grid, job.series.published_levels
    outcome = outcomes.at(np.array(NEVER), grid.slot(moments_in(rows, "target_start")))
    quantiles = quantiles_in(rows, levels)
    known = np.isfinite(outcome + quantiles.sum(axis=1))
    if not known.all():
        outcome, quantiles = outcome[known], quantiles[known]
    names = ["issued_at", "target_start", "lead", "forecaster"]
    keys = rows.select([*names, "confidence"]).filter(known)
    losses = pinball(outcome, quantiles, levels)
    q05, q25, q50, q75, q95 = at_levels(quantiles, levels, _SHOWN_LEVELS).T.astype(np.float32)
    scores = {name: keys[name] for name in names} | {
        "outcome": outcome,
        "crps": 2 * losses.mean(axis=1),
        "pit": cdf(outcome, quantiles, levels),
        "median": q50,
        "width_50": q75 - q25,
        "width_90": q95 - q05,
        "confidence": keys["confidence"].cast(pa.float32()),
    }
    return pa.table(scores), losses


def _details(job: Job, scores: pa.Table, added: dict[str, Floats], losses: Floats) -> Details:
    """The members of panels are many, and have only their row in the leaderboard."""
    frame, names = job.series.frame, scores["forecaster"].to_pandas()
    wanted = ~names.isin([member.name for member in job.pool if member.panel]).to_numpy()
    which, starts = pd.factorize(moments_in(scores, "target_start")[wanted])
    hours = (wall_clock(starts, frame.grid.zone) % DAY // HOUR)[which]
    longest = frame.schedule.longest_lead
    return daily_details(
        moments_in(scores, "issued_at")[wanted] // DAY * DAY,
        names[wanted],
        # What `run` published before a rebuild may have longer leads.
        (np.minimum(scores["lead"].to_numpy()[wanted], longest), hours),
        longest,
        {term: values[wanted] for term, values in added.items()},
        losses[wanted],
        scores["pit"].to_numpy()[wanted],
    )


def _daily_weights(job: Job, said: list[pa.Table], start: int, end: int) -> pa.Table:
    """Each forecaster's mean weight and confidence on each day. One that is not mixed has NaN."""
    parts = [rows.select(["issued_at", "forecaster", "confidence"]) for rows in said]
    if weights := job.store.read("weights", start, end, ["issued_at", "expert", "weight"]):
        parts.append(weights.rename_columns({"expert": "forecaster"}))
    rows = pa.concat_tables(parts, promote_options="permissive")
    gate_days = moments_in(rows, "issued_at") // DAY * DAY
    row, days, names = groups(gate_days, rows["forecaster"].to_pandas())
    published = np.sort(gate_days[: len(said[0])])
    counts = np.searchsorted(published, days, "right") - np.searchsorted(published, days)
    means = {}
    for name in ("confidence", "weight"):
        values = rows[name].to_numpy() if name in rows.column_names else np.full(len(rows), np.nan)
        has_any = np.bincount(row, np.isfinite(values)) * counts > 0
        means[name] = np.bincount(row, np.nan_to_num(values)) / np.where(has_any, counts, np.nan)
    return pa.table({"day": timestamps(days), "expert": pa.array(names, pa.string())} | means)
