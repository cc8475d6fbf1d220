"""Step 8, publish: write a span's forecasts and weights as the rows of their tables."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa

from ... import __version__
from ...aggregators.chain.chain import ExpertForecasts
from ...configs.experts import External, Python
from ...configs.fields import within
from ...configs.series import Series
from ...core.arrays import Floats, Ints
from ...core.names import UNADJUSTED, UNIFORM
from ...core.plausible import PlausibleRange
from ...core.quantiles import at_own_levels, rounded_to_width
from ...core.time.moments import now
from ...core.time.schedule import Rows
from ...experts.base import checked_forecast
from ...experts.own.external import FittedExternal
from ...experts.pool import PoolMember
from ...storage.layout import ORIGINS, PATHS_TABLE, RECONCILIATION, STATUSES, VERY_BUSY_ROWS_PER_DAY
from ...storage.parquet import dates, labels, optional, quantile_columns, timestamps
from ...storage.paths import paths_table
from ..job import Job
from ..results import Drawn, Explained, Learned, PoolForecasts, Processed, Published, SpanInputs
from .explaining.parts import explanations_table
from .tables.periods import read_off_paths
from .tables.risk import risk_table


def publish(
    job: Job,
    inputs: SpanInputs,
    pool: PoolForecasts,
    learned: Learned,
    explained: Explained,
    drawn: Drawn,
) -> Published:
    """Make the rows of the tables that have gates. They are visible once committed."""
    issued, tables = learned.issued, _Tables(job.series, inputs.rows)
    rows, processed = inputs.rows, drawn.processed
    of_base = plausible = PlausibleRange.at(inputs.history, rows.gates)
    if adjustments := job.series.known_changes:
        plausible = PlausibleRange.at(inputs.metered, rows.gates)

    def adjusted(some: ExpertForecasts) -> ExpertForecasts:
        return replace(some, quantiles=adjustments.put_back(some.quantiles, rows.gates, rows.slots))

    def in_unit(some: ExpertForecasts) -> ExpertForecasts:
        # The spread around a plausible point can still reach too far.
        quantiles = job.series.frame.transform.back(some.quantiles)
        return adjusted(replace(some, quantiles=of_base.clipped(quantiles)))

    only_scored = in_unit(_uniform(issued.experts).joined(issued.members)).joined(
        adjusted(pool.forecasts.only([member.name for member in job.pool if not member.mixed]))
    )
    if adjustments:
        only_scored = only_scored.joined(_unadjusted(processed, explained))
    exact = {UNADJUSTED, *(m.name for m in job.pool if isinstance(m.settings, External | Python))}
    for member in job.pool:
        if isinstance(member.settings, External) and member.settings.delivered_name != member.name:
            exact.add(member.settings.delivered_name)
            delivered = _as_delivered(
                job, inputs, member, member.settings.delivered_name, plausible
            )
            only_scored = only_scored.joined(delivered)
    derived, p_peak = read_off_paths(job.series, inputs.metered, rows, drawn.paths)
    median = processed.quantiles[:, np.searchsorted(job.series.frame.levels, 0.5)]
    if parts := explanations_table(job.series, rows, explained, median, processed.adjustment):
        derived["explanations"] = parts
    if position := job.series.position:
        derived["risk"] = risk_table(position, inputs.history, rows, processed.quantiles)
    if drawn.reconciliation:
        derived[RECONCILIATION] = drawn.reconciliation
    return derived | {
        "forecasts": tables.forecasts(drawn, inputs.span.plan.origins(inputs.rows.gates), p_peak),
        PATHS_TABLE: tables.paths(drawn),
        "expert_forecasts": tables.of_forecasters("expert", in_unit(issued.experts), exact),
        "reference_forecasts": tables.of_forecasters("forecaster", only_scored, exact),
        "weights": tables.weights(learned),
        "level_weights": tables.level_weights(learned),
    }


def _uniform(experts: ExpertForecasts) -> ExpertForecasts:
    """The equal-weight mean of the awake experts' quantiles."""
    awake = (experts.confidence > 0).sum(axis=1)[:, None]
    average = experts.quantiles.sum(axis=1, dtype=np.float64) / awake.clip(min=1)
    quantiles = average[:, None].astype(experts.quantiles.dtype)
    return ExpertForecasts([UNIFORM], quantiles, awake.clip(max=1).astype(np.float32))


def _unadjusted(processed: Processed, explained: Explained) -> ExpertForecasts:
    """On adjusted rows, what would have been published had nobody told us."""
    quantiles = processed.quantiles + (explained.followed - processed.adjustment)[:, None]
    is_known = np.isfinite(quantiles).all(axis=1, keepdims=True)
    quantiles = np.nan_to_num(quantiles)[:, None].astype(np.float32)
    return ExpertForecasts([UNADJUSTED], quantiles, np.array(is_known, np.float32))


def _as_delivered(
    job: Job, inputs: SpanInputs, member: PoolMember, name: str, plausible: PlausibleRange
) -> ExpertForecasts:
    """An external expert's forecasts without their correction, and points without a spread."""
    rows, history = inputs.rows, inputs.history
    answer, own = checked_forecast(FittedExternal(member.name), history, rows.gates, rows.leads)
    with np.errstate(all="ignore"):
        quantiles = np.sort(history.frame.transform.back(answer).astype(np.float32), axis=1)
    confidence = own * member.confidence_domain.confidence(history, rows.gates, rows.slots)
    confidence *= ~within(member.settings.asleep, rows.gates, job.series.time_zone)
    confidence *= np.isfinite(quantiles).all(axis=1) & np.isnan(plausible.absurd_values(quantiles))
    return ExpertForecasts([name], quantiles[:, None], confidence[:, None].astype(np.float32))


@dataclass(frozen=True)
class _Tables:
    series: Series
    rows: Rows

    def forecasts(self, drawn: Drawn, origins: Ints, p_peak: Floats) -> pa.Table:
        same, processed = np.zeros(len(self.rows), np.int64), drawn.processed
        columns = {
            "day": dates(self.series.frame.grid.day(self.rows.slots)),
            "status": labels(STATUSES, processed.status),
            "reason": pa.array(processed.reasons, pa.string()),
            "origin": labels(ORIGINS, origins),
            "created_at": timestamps(same + now()),
            "settings_hash": labels([self.series.settings_hash], same),
            "version": labels([__version__], same),
            "p_peak": optional(p_peak),
            "bid": optional(self._bids(processed)),
            "bid_level": optional(processed.bid_levels),
            "adjustment": processed.adjustment.astype(np.float32),
            "mean": drawn.mean.astype(np.float32),
        }
        keys = self._keys(np.arange(len(same)))
        return pa.table(keys | columns | self._by_level(processed.quantiles))

    def paths(self, drawn: Drawn) -> pa.Table:
        has_all_levels = len(self.series.published_levels) == len(self.series.frame.levels)
        ranks = drawn.ranks if has_all_levels else None
        return paths_table(self.rows, drawn.paths, ranks, drawn.processed.bounds)

    def of_forecasters(self, title: str, some: ExpertForecasts, exact: set[str]) -> pa.Table:
        """A row wherever a forecaster is awake. Its name is in the column `title`.

        These rows are most of a very busy series' store. There, all but the `exact` are rounded.
        """
        row, who = np.nonzero(some.confidence)
        quantiles, schedule = some.quantiles[row, who], self.series.frame.schedule
        if schedule.has_several_gates_a_day and schedule.rows_per_day > VERY_BUSY_ROWS_PER_DAY:
            for place, name in enumerate(some.names):  # all at once would set the peak of memory
                if name not in exact:
                    quantiles[who == place] = rounded_to_width(quantiles[who == place])
        columns = {title: labels(some.names, who), "confidence": some.confidence[row, who]}
        return pa.table(self._keys(row) | columns | self._by_level(quantiles))

    def weights(self, learned: Learned) -> pa.Table:
        names, weights = learned.issued.experts.names, learned.issued.mixed.weights
        row, who = np.indices(weights.shape).reshape(2, -1)
        return pa.table(self._keys(row) | {"expert": labels(names, who), "weight": weights.ravel()})

    def level_weights(self, learned: Learned) -> pa.Table:
        mixed, kept = learned.issued.mixed, np.flatnonzero(learned.keeps_level_weights)
        row, who = np.nonzero(mixed.weights[kept])
        columns = self._keys(kept[row]) | {"expert": labels(learned.issued.experts.names, who)}
        return pa.table(columns | self._by_level(mixed.level_weights[row, who]))

    def _bids(self, processed: Processed) -> Floats:
        frame = self.series.frame
        on_scale = frame.transform.forward(processed.quantiles)
        bids = frame.transform.back(at_own_levels(on_scale, frame.levels, processed.bid_levels))
        return bids.clip(*processed.bounds.T)

    def _keys(self, row: Ints) -> dict[str, Any]:
        return {
            "issued_at": timestamps(self.rows.gates[row]),
            "target_start": timestamps(self.series.frame.grid.start(self.rows.slots)[row]),
            "lead": self.rows.leads[row].astype(np.int32),
        }

    def _by_level(self, values: Floats) -> dict[str, Floats]:
        levels = self.series.published_levels
        if len(levels) < values.shape[1]:
            values = values[:, np.searchsorted(self.series.frame.levels, levels)]
        return quantile_columns(values, levels)
