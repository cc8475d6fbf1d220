"""The EIA's API: hourly demand of a balancing authority, or its forecast for the current day."""

import json
from functools import partial
from typing import Any

from ...core.arrays import Times
from ...core.time.moments import DAY, HOUR, YEAR, from_wall_clock, wall_clock
from ..reader.cells import Cells
from ..reader.formats.json_tables import json_cells
from .client import Client, Reply, TryAgain, excerpt, token_of
from .request import FeedRequest, format_utc

URL = "https://api.eia.gov/v2/electricity/rto/region-data/data/"
PAGE = 5000
_HOUR = "%Y-%m-%dT%H"
FORECAST_KNOWN_AT = 8 * HOUR  # Eastern time; it must be filed by 07:00


def forecast_known_at(starts: Times, zone: str) -> Times:
    """Return from when the forecast of each interval counts: the morning of its day in `zone`."""
    days = wall_clock(starts, zone) // DAY
    return from_wall_clock(days * DAY + FORECAST_KNOWN_AT, "America/New_York")


def fetch(request: FeedRequest) -> list[Cells]:
    """Fetch the requested hours, page by page, as one table; [] if there are none."""
    source, records = request.source, []
    client = Client(source, {"X-Api-Key": str(token_of(source, "EIA_API_KEY"))})
    query: dict[str, Any] = {
        "frequency": "hourly",
        "data[]": "value",
        "facets[respondent][]": source.area,
        "facets[type][]": "DF" if request.ahead else "D",
        "length": PAGE,
    }
    for place, column in enumerate(["period", "respondent", "type"]):  # or pages would shift
        query |= {f"sort[{place}][column]": column, f"sort[{place}][direction]": "asc"}
    for start, end in request.chunks(YEAR, request.start, request.end):
        # A period is named by its end. Whether the limits are included is unsure, so ask for more.
        query |= {"start": format_utc(start, _HOUR), "end": format_utc(end + HOUR, _HOUR)}
        found, total = [], 1
        while len(found) < total:
            read = partial(_page, len(found))
            page, total = client.get(source.base_url or URL, query | {"offset": len(found)}, read)
            found += page
        records += [r for r in found if query["start"] < r["period"] <= format_utc(end, _HOUR)]
    reply = {"frequency": "hourly", "data": records}
    return [json_cells(source.origin, reply)] if records else []


def _page(offset: int, reply: Reply) -> tuple[list[dict[str, Any]], int]:
    try:
        content = json.loads(reply.body)["response"]
        page = [{"period": str(row["period"]), "value": row["value"]} for row in content["data"]]
        total = int(content["total"])
    except (ValueError, KeyError, TypeError):
        raise TryAgain(f"its JSON is not as expected: {excerpt(reply.body)}") from None
    if not page and offset < total:
        raise TryAgain(f"a page was empty after {offset} of {total} rows")
    return page, total
