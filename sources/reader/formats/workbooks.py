"""From Excel workbooks to rows of cells."""

import datetime
import io
import re
from collections.abc import Callable
from typing import Any

from ....core.errors import BadInput, suggest
from ..cells import Cells, folded
from ..limits import MOST_SHEET_CELLS, check_shape
from ..numbers import pad_decimals
from .delimited import pad_rows
from .header import apply_header
from .packing import Document, open_archive

Sheets = dict[str, Callable[[], list[list[Any]]]]


def read_workbook(document: Document, sheet: str | None) -> Cells:
    """Read the named sheet of an xlsx or xls workbook, or else its longest."""
    sheets = _xlsx(document) if document.data.startswith(b"PK") else _xls(document)
    names = [name for name in sheets if sheet is None or folded(name) == folded(sheet)]
    if not names:
        remedy = suggest(str(sheet), sheets)
        raise BadInput(f"{document.name}: There is no sheet {sheet!r}. {remedy}")
    contents = {name: sheets[name]() for name in names}
    chosen = max(contents, key=lambda name: len(contents[name]))
    rows = {line: list(map(_as_text, row)) for line, row in enumerate(contents[chosen], start=1)}
    cells = apply_header(Cells(document.name, pad_rows(document.name, rows), "row"))
    if others := [name for name in names if name != chosen and len(contents[name]) > 1]:
        return cells.assuming(
            f"Only the longest sheet, {chosen!r}, is read. For another, such as "
            f"{others[0]!r}, set `sheet`."
        )
    return cells


def _xlsx(document: Document) -> Sheets:
    from python_calamine import CalamineWorkbook

    with open_archive(document) as archive:
        for member in archive.namelist():
            # Reading a member proves its stated size; and a sheet takes room up to its last cell.
            content = archive.read(member)
            if member.startswith("xl/worksheets/"):
                letters = set(re.findall(rb'<(?:\w+:)?c [^>]*?r="([A-Z]+)', content))
                rows = map(int, re.findall(rb'<(?:\w+:)?row [^>]*?r="(\d+)', content))
                width = max(map(_column_number, letters), default=0)
                check_shape(document.name, max(rows, default=0), width, MOST_SHEET_CELLS)
    book = CalamineWorkbook.from_filelike(io.BytesIO(document.data))
    return {
        name: lambda name=name: book.get_sheet_by_name(name).to_python(skip_empty_area=False)
        for name in book.sheet_names
    }


def _xls(document: Document) -> Sheets:
    import xlrd

    book = xlrd.open_workbook(file_contents=document.data, logfile=io.StringIO())

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_DATE and cell.value <= 1:
            return datetime.timedelta(days=cell.value)
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return bool(cell.value)
        return "" if cell.ctype == xlrd.XL_CELL_ERROR else cell.value

    return {
        sheet.name: lambda sheet=sheet: [list(map(value, row)) for row in sheet.get_rows()]
        for sheet in book.sheets()
    }


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))


def _as_text(value: Any) -> str:
    if isinstance(value, float):
        return pad_decimals(repr(value).removesuffix(".0"))
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    return str(value)
