"""How much a source may hold. Ten years of five-minute data are about 50 MB."""

from ...core.errors import BadInput

MOST_BYTES = 10**9
"""Of a file or a download, and again once it is unpacked."""
MOST_MEMBERS = 10_000
MOST_COLUMNS = 5_000
MOST_CELLS = 200_000_000
MOST_SHEET_CELLS = 50_000_000
MOST_YEARS = 100


def check_size(name: str, size: int) -> None:
    """Refuse the file `name` if its `size` in bytes is over the limit."""
    if size > MOST_BYTES:
        raise BadInput(
            f"{name}: This is over the limit of {MOST_BYTES / 1e6:,.0f} MB, packed or unpacked. "
            "Split it into several files, and name them with a glob."
        )


def check_archive(name: str, size: int, files: int) -> None:
    """Refuse an archive that holds too many files, or too many bytes once it is unpacked."""
    check_size(name, size)
    if files > MOST_MEMBERS:
        raise BadInput(f"{name}: It has over {MOST_MEMBERS:,} files. Unpack it.")


def check_shape(name: str, rows: int, columns: int, most: int = MOST_CELLS) -> None:
    """Refuse a table that has too many columns, or more than `most` cells."""
    if columns > MOST_COLUMNS or rows * columns > most:
        raise BadInput(
            f"{name}: {rows:,} rows of {columns:,} columns are over the limit of {MOST_COLUMNS:,} "
            f"columns and {most:,} cells. Remove what is not needed, or split the file."
        )
