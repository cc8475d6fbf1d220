"""The published forecasts of a store, held against the best that hindsight offers."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ...core.errors import BadInput
from ...core.history import TARGET
from ...evaluation.hindsight import hindsight
from ...storage.parquet import moments_in, quantiles_in
from ..job import Job
from .tables import values_of

MOST_FORECASTS = 50_000


class Regrets(NamedTuple):
    """Our CRPS minus the reference's, for each forecast. Below 0, ours was better."""

    best_expert: str
    expert_regret: float
    mix_regret: float
    mix_weights: dict[str, float]


def regrets(job: Job, start: int, end: int) -> Regrets:
    """Compare the gates in [start, end) with the best expert and the best fixed mix for them."""
    ours = job.store.read("forecasts", start, end)
    if ours is not None and len(ours) > MOST_FORECASTS:
        raise BadInput(
            f"--hindsight takes up to {MOST_FORECASTS:,} forecasts, and there are {len(ours):,}. "
            "Narrow it with --from and --to."
        )
    theirs = job.store.read("expert_forecasts", start, end)
    if not ours or not theirs:
        raise BadInput("--hindsight found no answers of experts. Check --from and --to.")
    grid, levels = job.series.frame.grid, job.series.published_levels
    outcomes = values_of(job, TARGET, grid.slot(moments_in(ours, "target_start")))
    keys = [
        moments_in(table, "issued_at") * 10_000 + table["lead"].to_numpy()
        for table in (ours, theirs)
    ]
    row, (who, names) = np.searchsorted(*keys), pd.factorize(theirs["expert"].to_numpy())
    quantiles = np.zeros((len(ours), len(names), len(levels)), np.float32)
    confidence = np.zeros(quantiles.shape[:2])
    quantiles[row, who], confidence[row, who] = quantiles_in(theirs, levels), theirs["confidence"]
    found = hindsight(outcomes, quantiles, levels, quantiles_in(ours, levels), confidence)
    scored = max(int(np.isfinite(outcomes).sum()), 1)
    return Regrets(
        str(names[found.best_expert]),
        float(found.expert_regret[-1, found.best_expert] / scored),
        float(found.mix_regret[-1] / scored),
        dict(zip(names.tolist(), found.mix_weights.mean(axis=1).tolist(), strict=True)),
    )
