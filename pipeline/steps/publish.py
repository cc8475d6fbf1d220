"""The rows that one span adds to each table."""

from typing import Any

import numpy as np
import pyarrow as pa

from ... import __version__
from ...aggregators.chain.chain import ExpertForecasts
from ...aggregators.chain.mix import Mixed
from ...configs.series import Series
from ...core.arrays import Floats, Ints, Mask
from ...core.quantiles import mean
from ...core.time.moments import now
from ...core.time.schedule import Rows
from ...storage.parquet import labels, quantile_columns, timestamps
from ..job import ORIGINS

STATUSES = ("ok", "degraded", "fallback")


class SpanTables:
    def __init__(self, series: Series, rows: Rows) -> None:
        self._series, self._rows = series, rows

    def forecasts(
        self, quantiles: Floats, status: Ints, reasons: list[str], origins: Ints
    ) -> pa.Table:
        same = np.zeros(len(self._rows), np.int64)
        columns = {
            "status": labels(STATUSES, status),
            "reason": pa.array(reasons, pa.string()),
            "origin": labels(ORIGINS, origins),
            "created_at": timestamps(same + now()),
            "settings_hash": labels([self._series.settings_hash], same),
            "version": labels([__version__], same),
            "mean": mean(quantiles, self._series.frame.levels).astype(np.float32),
        }
        return pa.table(self._keys(np.arange(len(same))) | columns | self._by_level(quantiles))

    def answers(self, title: str, voices: ExpertForecasts) -> pa.Table:
        """A row wherever a forecaster is awake."""
        row, who = np.nonzero(voices.confidence)
        columns = {title: labels(voices.names, who), "confidence": voices.confidence[row, who]}
        return pa.table(self._keys(row) | columns | self._by_level(voices.quantiles[row, who]))

    def weights(self, names: list[str], weights: Floats) -> pa.Table:
        row, who = np.indices(weights.shape).reshape(2, -1)
        return pa.table(self._keys(row) | {"expert": labels(names, who), "weight": weights.ravel()})

    def level_weights(self, names: list[str], mixed: Mixed, detailed: Mask) -> pa.Table:
        row, who = np.nonzero(mixed.weights[detailed])
        columns = self._keys(np.flatnonzero(detailed)[row]) | {"expert": labels(names, who)}
        return pa.table(columns | self._by_level(mixed.level_weights[row, who]))

    def _keys(self, row: Ints) -> dict[str, Any]:
        return {
            "issued_at": timestamps(self._rows.gates[row]),
            "target_start": timestamps(self._series.frame.grid.start(self._rows.slots)[row]),
            "lead": self._rows.leads[row].astype(np.int32),
        }

    def _by_level(self, values: Floats) -> dict[str, Floats]:
        levels = self._series.published_levels
        if len(levels) < values.shape[1]:
            values = values[:, np.searchsorted(self._series.frame.levels, levels)]
        return quantile_columns(values, levels)
