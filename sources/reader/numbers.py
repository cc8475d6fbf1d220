"""From cells to numbers. Whether a comma is decimal is decided from the whole column."""

import re
from collections import Counter

import numpy as np
import pandas as pd
import pyarrow as pa

from ...core.arrays import Floats
from .cells import Cells, matches, pc

MISSING = frozenset(
    {"", "-", "--", "---", "–", "—", ".", "..", "...", "?", "na", "n/a", "n.a.", "n/e", "n/d", "nd"}
    | {"n.v.", "nan", "null", "none", "nil", "missing", "#n/a", "#na", "#nv", "<na>", "\\n"}
)
SENTINELS = (-999, -999.9, -9999, -9999.9, -99999)

_GROUPING = "[ '’\u00a0\u202f\u2009]"
_PATTERNS = {
    mark: rf"[+-]?((\d+|[1-9]\d{{0,2}}(({group}\d{{3}})+|({_GROUPING}\d{{3}})+))({point}\d*)?"
    rf"|{point}\d+)(e[+-]?\d+)?"
    for mark, point, group in [(".", r"\.", ","), (",", ",", r"\.")]
}
_AMBIGUOUS = r"[+-]?[1-9]\d{0,2}[.,]\d{3}"
CURRENCY = (
    r"(?:[A-Z]{1,2})?[€$£¥₩₹]|zł|Kč|kr"
    r"|EUR|USD|GBP|CHF|AUD|CAD|NZD|CNY|JPY|KRW|INR|PLN|CZK|DKK|NOK|SEK"
)
_SIGN = f"[ \u00a0\u202f]?(?:{CURRENCY})[ \u00a0\u202f]?"
_ADVICE = "Correct it. If it marks a missing value, list it in `missing` (or --missing)."


def read_numbers(cells: Cells, column: str, decimal: str | None = None) -> Floats:
    """Return a column's values, (row,), with NaN where one is missing.

    Without `decimal`, the decimal mark is worked out from the cells.
    """
    written = cells.table[column]
    if pd.api.types.is_numeric_dtype(written) and not pd.api.types.is_bool_dtype(written):
        values = written.to_numpy(np.float64, na_value=np.nan)
    else:
        values = _parse(cells, column, decimal)
    for code in pd.to_numeric(list(cells.missing), errors="coerce"):
        values = np.where(np.isclose(values, code, rtol=1e-7, atol=0), np.nan, values)  # float32
    wrong = np.abs(values) > 1e30  # infinite, in the tables' float32
    cells.reject(wrong, lambda row: f"{cells.quote(row, column)} is not a number. {_ADVICE}")
    marks = np.isin(values, SENTINELS)
    marks &= values < 2 * np.min(values[~marks & np.isfinite(values)], initial=0)
    if marks.any():
        cells.warn(marks, f"{cells.quote(int(marks.argmax()), column)} is taken as missing.")
    return np.where(wrong | marks, np.nan, values)


def holds_numbers(cells: Cells, column: str) -> bool:
    """Whether most of a column's filled cells are numbers."""
    marks = _missing_marks(cells)
    sample = [cell for cell in cells.sample(column) if cell.lower() not in marks]
    return 2 * sum(map(is_number, sample)) > len(sample)


def is_number(cell: str) -> bool:
    """Whether a cell is a number, with either a decimal point or a decimal comma."""
    cell = re.sub(_SIGN, "", cell.replace("−", "-"))
    return any(re.fullmatch(pattern, cell, re.IGNORECASE) for pattern in _PATTERNS.values())


def pad_decimals(number: str) -> str:
    """Write 1.234 as 1.2340, so that a known decimal point is not taken to group thousands."""
    return number + "0" * (number[-4:-3] == ".")


def _missing_marks(cells: Cells) -> frozenset[str]:
    return MISSING | {mark.strip().lower().replace("−", "-") for mark in cells.missing}


def _parse(cells: Cells, column: str, decimal: str | None) -> Floats:
    text = pc.replace_substring(cells.text(column), "−", "-")
    missing = pc.is_in(pc.utf8_lower(text), pa.array(_missing_marks(cells), text.type))
    text = pc.if_else(missing, None, text)
    plain = _plain(text) if decimal != "," else None
    if plain is not None and (decimal or not _could_be_thousands(text)):
        return plain
    text = _without_currency(cells, column, text)
    decimal = decimal or _decimal_mark(cells, column, text)
    wrong = ~np.asarray(missing) & ~matches(text.fill_null(""), _PATTERNS[decimal])
    problem = f"is not a number like 1234{decimal}5. {_ADVICE}"
    cells.reject(wrong, lambda row: f"{cells.quote(row, column)} {problem}")
    text = pc.replace_substring(pc.if_else(wrong, None, text), ".,"[decimal == "."], "")
    text = pc.replace_substring(text, ",", ".")
    if (plain := _plain(text)) is not None:
        return plain
    return np.asarray(pc.replace_substring_regex(text, _GROUPING, "").cast(pa.float64()))


def _without_currency(cells: Cells, column: str, text: pa.Array) -> pa.Array:
    """Take off the column's currency sign. A cell in another currency then is not a number."""
    signs = Counter(m[0] for cell in cells.sample(column) if (m := re.search(CURRENCY, cell)))
    if not signs:
        return text
    sign = _SIGN.replace(CURRENCY, re.escape(signs.most_common(1)[0][0]))
    return pc.replace_substring_regex(text, f"^([+-]?){sign}|{sign}$", r"\1")


def _plain(text: pa.Array) -> Floats | None:
    try:
        text[:1000].cast(pa.float64())  # failing on all of a long column is slow
        return np.asarray(text.cast(pa.float64()))
    except pa.ArrowInvalid:
        return None


def _could_be_thousands(text: pa.Array) -> bool:
    marked = text.filter(pc.match_substring(text, "."))
    return len(marked) > 0 and all(
        matches(part, _AMBIGUOUS).all() for part in (marked[:99], marked)
    )


def _decimal_mark(cells: Cells, column: str, written: pa.Array) -> str:
    text = written.drop_null()
    if mark := _evident(text[:: len(text) // 1000 + 1]) or _evident(text):
        return mark
    unclear = text.filter(matches(text, _AMBIGUOUS))
    if not len(unclear):
        return "."
    cell = unclear[0].as_py()
    others = [c for name in cells.columns if name != column for c in cells.sample(name)]
    serials = r"\d{5}[.,]\d{4,}"  # Excel's times may be written by another hand than the values
    if mark := _evident(pa.array([c for c in others if not re.fullmatch(serials, c)], pa.string())):
        return mark
    # 987 beside 1,023 tells of thousands, and a program that writes decimals writes them always.
    beside_hundreds = matches(text, r"[+-]?\d{3}").any() and matches(unclear, r"[+-]?1[.,].*").any()
    if "," in cell and beside_hundreds:
        return "."
    dotted_dates = any(re.match(r"\d\d?\.\d\d?\.\d{4}", other) for other in others)
    if "." in cell and not (cells.not_comma_separated or dotted_dates or beside_hundreds):
        return "."
    raise cells.error(
        written.to_pylist().index(cell),
        f"{cell!r} in column {column!r} can be {re.sub('[.,]', '', cell)} or "
        f'{cell.replace(",", ".")}. Name the decimal mark: decimal = "." or decimal = ",".',
    )


def _evident(text: pa.Array) -> str | None:
    """The mark for which more cells speak that only it can explain."""
    point, comma = (matches(text, _PATTERNS[mark]) for mark in ".,")
    lead = int((point & ~comma).sum()) - int((comma & ~point).sum())
    return "." if lead > 0 else "," if lead < 0 else None
