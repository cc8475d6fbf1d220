"""From ENTSO-E's XML to a table. Entities and document types are refused, never expanded."""

import re
from collections.abc import Iterator
from datetime import datetime
from xml.etree.ElementTree import Element, ParseError

import numpy as np
import pandas as pd
from defusedxml import DefusedXmlException
from defusedxml.ElementTree import fromstring

from ....core.errors import BadInput
from ....core.time.moments import DAY, HOUR, MINUTE
from ..cells import Cells
from ..limits import MOST_SHEET_CELLS, check_shape
from ..numbers import pad_decimals

_COLUMNS = ["start", "length", "quantity", "area"]


def parse_xml(name: str, data: bytes) -> Element:
    """Parse XML and return its root. Refuse entities and document types."""
    try:
        return fromstring(data.lstrip(), forbid_dtd=True)
    except DefusedXmlException:
        cause = "It declares entities or a document type, which are not expanded"
    except ParseError as error:
        cause = f"This is not valid XML ({error})"
    raise BadInput(f"{name}: {cause}. Download the data again; this may be an error page.")


def refusal_in(root: Element) -> str | None:
    """Return ENTSO-E's reason if it sent an acknowledgement in place of data, else None."""
    if not root.tag.endswith("Acknowledgement_MarketDocument"):
        return None
    return " ".join(text.text or "" for text in root.iterfind(".//{*}Reason/{*}text"))


def read_market_document(name: str, data: bytes) -> Cells:
    """Read a file of ENTSO-E's XML as a table of start, quantity and area."""
    root = parse_xml(name, data)
    if (reason := refusal_in(root)) is not None:
        raise BadInput(f"{name}: This holds no data, but says {reason[:200]!r}. Ask again.")
    if (points := points_in(name, root)).empty:
        raise BadInput(
            f"{name}: There is no TimeSeries with points. Only ENTSO-E's XML is read. Export the "
            "table as CSV."
        )
    return market_cells(name, points)


def points_in(name: str, root: Element) -> pd.DataFrame:
    """Return a row for each interval: start (UTC seconds), length (seconds), quantity and area."""
    rows = []
    for series in root.iterfind(".//{*}TimeSeries"):
        area = next((part.text for part in series if part.tag.endswith("Domain.mRID")), "")
        for period in series.iterfind("{*}Period"):
            repeats = series.findtext("{*}curveType") == "A03"
            rows += [(*point, area) for point in _points(name, period, repeats, len(rows))]
    return pd.DataFrame(rows, columns=_COLUMNS).astype({"start": "int64", "length": "int64"})


def market_cells(name: str, points: pd.DataFrame) -> Cells:
    """Make a table of points at their finest resolution. Where two overlap, the finer counts."""
    step = int(np.gcd.reduce(points["length"].to_numpy())) or HOUR
    check_shape(name, int(points["length"].sum()) // step, len(_COLUMNS), MOST_SHEET_CELLS)
    rows = points.reset_index(drop=True)
    rows = rows.loc[rows.index.repeat(rows["length"] // step)]
    rows = rows.assign(start=rows["start"] + step * rows.groupby(level=0).cumcount())
    rows = rows[rows["length"] == rows.groupby(["area", "start"])["length"].transform("min")]
    rows = rows.assign(start=pd.to_datetime(rows["start"], unit="s", utc=True))
    return Cells(name, rows.drop(columns="length").set_axis(rows.index + 1), "point", ends=False)


def _points(name: str, period: Element, repeats: bool, before: int) -> Iterator[tuple]:
    start, end = _moment(period, "start"), _moment(period, "end")
    length = _resolution(name, (period.findtext("{*}resolution") or "").strip())
    count = (end - start) // length
    check_shape(name, before + count, len(_COLUMNS), MOST_SHEET_CELLS)
    given = {}
    for point in period.iterfind("{*}Point"):
        position = int(point.findtext("{*}position") or "")
        if not 1 <= position <= count or position in given:
            raise BadInput(
                f"{name}: Position {position} comes twice, or lies outside its period of {count} "
                "points. Download the data again."
            )
        text = (point.findtext("{*}quantity") or point.findtext("{*}price.amount") or "").strip()
        given[position] = pad_decimals(text)
    value = None
    for position in range(1, count + 1) if repeats else sorted(given):
        if (value := given.get(position, value)) is not None:
            yield start + (position - 1) * length, length, value


def _moment(period: Element, tag: str) -> int:
    text = (period.findtext(f"{{*}}timeInterval/{{*}}{tag}") or "").strip()
    has_offset = re.search(r"Z$|[+-]\d\d:\d\d$", text)
    return int(datetime.fromisoformat(text if has_offset else f"{text}Z").timestamp())


def _resolution(name: str, text: str) -> int:
    if not (match := re.fullmatch(r"PT([1-9]\d*)([MH])|P([17])(D)", text)):
        raise BadInput(f"{name}: The resolution {text!r} is unknown. Ask for PT15M to PT60M.")
    return int(match[1] or match[3]) * {"M": MINUTE, "H": HOUR, "D": DAY}[match[2] or match[4]]
