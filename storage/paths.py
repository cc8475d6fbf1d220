"""The table `_paths`, which keeps what is needed to draw a gate's paths again.

A row has the paths' `ranks`, a byte each, and the bounds `lower` and `upper` of their tails. With
the row of `forecasts` that gives the paths. Where it would not, the row has their `values` instead:
for a total, whose paths are sums, and where not all percentiles are published.
"""

import numpy as np
import pyarrow as pa

from ..aggregators.chain.dependence import default_draws
from ..configs.series import Series
from ..core.arrays import Floats, Ints
from ..core.paths import PATHS, Ranks, paths_with, ranks_of
from ..core.quantiles import named_level
from ..core.time.schedule import Rows
from .layout import PATHS_TABLE, covers
from .parquet import matrix_in, matrix_of, moments_in, quantiles_in, timestamps
from .store import Store


def paths_table(rows: Rows, paths: Floats, ranks: Ranks | None, bounds: Floats) -> pa.Table:
    """The rows of `_paths` for (row, path) values. Without `ranks` the values are kept."""
    no_ranks, no_values = (pa.nulls(len(rows), pa.binary(size * PATHS)) for size in (1, 4))
    return pa.table(
        {
            "issued_at": timestamps(rows.gates),
            "lead": rows.leads.astype(np.int32),
            "lower": bounds[:, 0],
            "upper": bounds[:, 1],
            "ranks": no_ranks if ranks is None else matrix_of(ranks, "u1"),
            "values": matrix_of(paths) if ranks is None else no_values,
        }
    )


def rows_of(series: Series, forecasts: pa.Table) -> Rows:
    """The gates, leads and slots of some rows of `forecasts`."""
    slots = series.frame.grid.slot(moments_in(forecasts, "target_start"))
    return Rows(moments_in(forecasts, "issued_at"), forecasts["lead"].to_numpy(), slots)


def stored_paths(store: Store, series: Series, forecasts: pa.Table) -> Floats:
    """Draw the (row, path) values of some rows of `forecasts`, which are all those of their gates.

    A gate from before paths were kept gets the default dependence.
    """
    rows, frame = rows_of(series, forecasts), series.frame
    kept = _kept_rows(store, np.unique(rows.gates))
    paths = np.empty((len(rows), PATHS), np.float32)
    ranks = np.empty((len(rows), PATHS), np.uint8)
    bounds = np.column_stack(_default_bounds(series, forecasts))
    is_kept, has_values = np.zeros(len(rows), bool), np.zeros(len(rows), bool)
    if kept:
        is_kept = np.isin(rows.gates, moments_in(kept, "issued_at"))
        has_values[is_kept] = np.array(kept["values"].is_valid())
        paths[has_values] = matrix_in(kept.filter(has_values[is_kept]), "values")
        ranks[is_kept & ~has_values] = matrix_in(kept.filter(~has_values[is_kept]), "ranks", "u1")
        bounds[is_kept] = np.column_stack([kept["lower"], kept["upper"]])
    # What `run` published before a rebuild may have longer leads.
    lanes = np.minimum(frame.schedule.lane(rows), frame.schedule.lanes - 1)[~is_kept]
    ranks[~is_kept] = ranks_of(default_draws(frame, series.traits.error_memories, lanes))

    # It may have other levels too, and then its other columns are null.
    levels = np.array(sorted(filter(None, map(named_level, forecasts.column_names))))
    quantiles = quantiles_in(forecasts, levels)
    present = np.isfinite(quantiles)
    for columns in present[:1] if present.all() else np.unique(present, axis=0):
        here = (present == columns).all(axis=1) & ~has_values
        paths[here] = (
            paths_with(
                quantiles[here][:, columns],
                levels[columns],
                ranks[here],
                bounds[here],
                frame.transform,
            )
            if columns.any()
            else np.nan
        )
    return paths


def _kept_rows(store: Store, gates: Ints) -> pa.Table | None:
    """A lost file must not pass for gates that never had paths."""
    start, end, state = int(gates[0]), int(gates[-1]) + 1, store.state()
    present = store.files(PATHS_TABLE, start, end)
    for path in (*store.committed_in(state, PATHS_TABLE), *state.faults):
        if path.startswith(PATHS_TABLE) and covers(path, start, end) and path not in present:
            raise store.damaged(path)
    kept = store.read(PATHS_TABLE, start, end)
    return kept and kept.filter(np.isin(moments_in(kept, "issued_at"), gates))


def _default_bounds(series: Series, forecasts: pa.Table) -> tuple[Floats, Floats]:
    """The settings' floor and ceiling. With no floor, a row that is never negative stays so."""
    first = next(name for name in forecasts.column_names if named_level(name))
    floor = np.where(forecasts[first].to_numpy() >= 0, 0.0, -np.inf)
    if series.floor is not None:
        floor[:] = series.floor
    return floor, np.full(len(floor), np.inf if series.ceiling is None else series.ceiling)
