"""Arrow tables from plain arrays, and Parquet bytes from tables."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from ..core.arrays import Floats, Ints, Mask, Times
from ..core.quantiles import level_name

_MICROSECONDS = 1_000_000  # the finest unit that Spark reads


def timestamps(moments: Times, missing: Any = None) -> pa.Array:
    """Seconds as a column of UTC timestamps, with nulls where the mask `missing` is true."""
    return pa.array(moments * _MICROSECONDS, pa.timestamp("us", "UTC"), mask=missing)


def dates(days: Ints) -> pa.Array:
    """Days since 1970-01-01 as a column of dates."""
    return pa.array(days.astype(np.int32), pa.date32())


def optional(values: Floats) -> pa.Array:
    """Numbers as a float32 column, with a null for each NaN."""
    return pa.array(values.astype(np.float32), mask=np.isnan(values))


def moments_in(table: pa.Table, column: str, missing: int = 0) -> Times:
    """A column of timestamps as seconds, with `missing` for a null."""
    stamps = table[column].to_numpy()
    return np.where(np.isnat(stamps), missing, stamps.view(np.int64) // _MICROSECONDS)


def labels(choices: Sequence[str], chosen: Ints) -> pa.Array:
    """A column of text that has `choices[chosen[i]]` in row i."""
    return pa.array(choices, pa.string()).take(pa.array(chosen, pa.int64()))


def quantile_columns(quantiles: Floats, levels: Floats) -> dict[str, Floats]:
    """(row, level) quantiles as float32 columns called q01, q02, …"""
    by_level = np.ascontiguousarray(quantiles.T, dtype=np.float32)
    return dict(zip(map(level_name, levels), by_level, strict=True))


def quantiles_in(table: pa.Table, levels: Floats) -> Floats:
    """The columns of these levels as a (row, level) array."""
    return np.stack([table[level_name(level)].to_numpy() for level in levels]).T.astype(np.float64)


def matrix_of(values: np.ndarray, dtype: str = "<f4") -> pa.Array:
    """Each row as the bytes of its numbers. Parquet's own lists are many times slower."""
    data = np.ascontiguousarray(values, dtype)
    kind = pa.binary(data.itemsize * data.shape[1])
    return pa.Array.from_buffers(kind, len(values), [None, pa.py_buffer(data.tobytes())])


def matrix_in(table: pa.Table, column: str, dtype: str = "<f4") -> np.ndarray:
    """A column that `matrix_of` made, as a (row, value) array."""
    width = table.schema.field(column).type.byte_width // np.dtype(dtype).itemsize
    return np.frombuffer(b"".join(table[column].to_pylist()), dtype).reshape(len(table), width)


def table_of(columns: Any) -> pa.Table:
    """From a DataFrame or a dict of arrays. An empty column of text does not know its type."""
    text = ("window", "forecaster", "split", "compared_by")
    return pa.table(
        {name: pa.array(columns[name], pa.string() if name in text else None) for name in columns}
    )


def encode(table: pa.Table) -> memoryview:
    """Parquet that pandas, DuckDB and Spark all read."""
    # Computed numbers rarely repeat, so a dictionary would only make them larger and slower: they
    # are written plain. BYTE_STREAM_SPLIT would save a tenth of the size, but Spark cannot read it.
    others = [
        field.name
        for field in table.schema
        if not (pa.types.is_floating(field.type) or pa.types.is_fixed_size_binary(field.type))
        or field.name == "value"  # which is measured, to a few digits
    ]
    sink = pa.BufferOutputStream()
    pq.write_table(
        table,
        sink,
        compression="zstd",
        write_page_checksum=True,  # so that a file that can be read has no flipped bit
        use_dictionary=others,  # pyright: ignore[reportArgumentType]
        write_statistics=others,  # pyright: ignore[reportArgumentType]
    )
    return memoryview(sink.getvalue())


def decode(
    data: bytes, columns: list[str] | None = None, repeating: list[str] | None = None
) -> pa.Table:
    """Read what `encode` wrote. Damage raises ValueError.

    The text columns in `repeating` come as dictionaries, which is quicker.
    """
    try:
        file = pq.ParquetFile(
            pa.BufferReader(data), read_dictionary=repeating, page_checksum_verification=True
        )
        return file.read(columns, use_threads=False)
    except (pa.ArrowException, OSError) as error:
        raise ValueError(str(error)) from error


def between(table: pa.Table, column: str, start: int, end: int) -> pa.Table:
    """The rows whose time is in [start, end)."""
    moments = moments_in(table, column)
    return rows_where(table, (start <= moments) & (moments < end))


def rows_where(table: pa.Table, wanted: Mask) -> pa.Table:
    """`table.filter`, with no copy of its many columns where the rows lie together."""
    rows = np.flatnonzero(wanted)
    if len(rows) and rows[-1] - rows[0] + 1 == len(rows):
        return table.slice(int(rows[0]), len(rows))
    return table.filter(wanted)
