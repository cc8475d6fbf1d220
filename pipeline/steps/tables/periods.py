"""Read the tables `periods` and `chances`, and the column `p_peak`, off a span's paths."""

from typing import Any

import numpy as np
import pyarrow as pa

from ....configs.series import Series
from ....core.arrays import Floats
from ....core.history import History
from ....core.paths import PATHS, quantiles_of
from ....core.time.moments import HOUR
from ....core.time.periods import Period, periods_of
from ....core.time.schedule import Rows
from ....evaluation.periods import quantities
from ....storage.parquet import quantile_columns, timestamps
from ...results import Published

LONGEST_BRIDGE = 3 * HOUR
"""Outcomes that are not due yet are filled in by a straight line, if they cover at most this."""


def read_off_paths(
    series: Series, history: History, rows: Rows, paths: Floats
) -> tuple[Published, Floats]:
    """Return the tables that the series has, and `p_peak`: (row,), NaN in a day that is cut off."""
    has_energy, p_peak = series.traits.has_energy, np.full(len(rows), np.nan)
    kinds = ("day", "month", "horizon") if has_energy else ("day", "horizon") * bool(series.limits)
    amounts: list[tuple[Period, str, Floats]] = []
    chances: list[tuple[Period, str, float]] = []
    for period in periods_of(series.frame.grid, rows, kinds):
        if (whole := _with_its_start(history, period, paths[period.rows])) is None:
            continue
        for name, limit in series.limits.items():
            chances.append((period, name, float(limit.passed_by(whole).any(axis=0).mean())))
        if has_energy:
            amounts += [(period, *one) for one in quantities(series, period.first, whole).items()]
        if has_energy and period.kind == "day":
            counts = np.bincount(whole.argmax(axis=0), minlength=len(whole))
            p_peak[period.rows] = counts[period.begun :] / PATHS
    tables = {}
    if amounts:
        values, levels = np.array([one[2] for one in amounts]), series.published_levels
        columns = {"mean": values.mean(axis=1).astype(np.float32)}
        columns |= quantile_columns(quantiles_of(values, levels), levels)
        tables["periods"] = pa.table(_keys(series, amounts, "quantity") | columns)
    if chances:
        limits = [series.limits[name] for _, name, _ in chances]
        columns = {
            "side": [limit.side for limit in limits],
            "threshold": [limit.value for limit in limits],
            "probability": [chance for _, _, chance in chances],
        }
        tables["chances"] = pa.table(_keys(series, chances, "limit") | columns)
    return tables, p_peak


def _with_its_start(history: History, period: Period, paths: Floats) -> Floats | None:
    """Put the outcomes of a period that has begun before its paths. None if any is lacking."""
    frame = history.frame
    if not np.isfinite(paths[:, 0]).all():
        return None
    if not period.begun:
        return paths.astype(np.float64)
    slots = period.first + np.arange(period.begun)
    observed = frame.transform.back(history.values(period.gate, slots))
    count = int(np.isfinite(observed).sum())
    whole = np.vstack([np.repeat(observed[:, None], PATHS, axis=1), paths])
    if lacking := period.begun - count:
        is_due = slots[count] <= frame.expected(np.array([period.gate]))[0]
        if is_due or np.isnan(observed[:count]).any() or lacking * frame.grid.step > LONGEST_BRIDGE:
            return None
        last = observed[count - 1] if count else paths[0]
        shares = np.arange(1, lacking + 1)[:, None] / (lacking + 1)
        whole[count : period.begun] = last + shares * (paths[0] - last)
    return whole


def _keys(series: Series, entries: list[tuple[Period, str, Any]], title: str) -> dict[str, Any]:
    periods, start = [entry[0] for entry in entries], series.frame.grid.start
    return {
        "issued_at": timestamps(np.array([period.gate for period in periods])),
        "period_start": timestamps(start(np.array([period.first for period in periods]))),
        "period_end": timestamps(start(np.array([period.stop for period in periods]))),
        "period": [period.kind for period in periods],
        title: [entry[1] for entry in entries],
    }
