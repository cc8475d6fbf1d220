"""ENTSO-E's Transparency Platform: actual total load, or the operator's day-ahead forecast."""

from dataclasses import replace

import pandas as pd

from ...core.time.moments import DAY
from ..reader.cells import Cells
from ..reader.formats.market_documents import market_cells, parse_xml, points_in, refusal_in
from .client import Client, Reply, TryAgain, excerpt, token_of
from .pacing import Pace
from .request import FeedRequest, format_utc

URL = "https://web-api.tp.entsoe.eu/api"
CHUNK = 28 * DAY  # a year is documented, but requests over a month have been refused
PACE = Pace("ENTSO-E", 380)  # over 400 requests in a minute bring a ban of ten minutes


def fetch(request: FeedRequest) -> list[Cells]:
    """Fetch the requested times, chunk by chunk, as one table; [] if there are none."""
    source = request.source
    client = Client(source, {}, reads_refusals=True, pace=PACE)
    token = token_of(source, "ENTSOE_TOKEN")

    def read(reply: Reply) -> pd.DataFrame:
        try:
            root = parse_xml(source.origin, reply.body)
            reason = refusal_in(root)
            if "No matching data found" in (reason or "") or (reason, reply.status) == (None, 200):
                if not root.tag.endswith("MarketDocument"):
                    raise TryAgain(excerpt(reply.body))
                return points_in(source.origin, root)
        except ValueError:
            if reply.status == 200:
                raise TryAgain(f"its XML is not valid: {excerpt(reply.body)}") from None
            reason = ""
        raise client.refusal(reply, reason or "")

    parts = []
    for start, end in request.chunks(CHUNK, request.start, request.end):
        query = {
            "securityToken": token,
            "documentType": "A65",
            "processType": "A01" if request.ahead else "A16",
            "outBiddingZone_Domain": source.area,
            "periodStart": format_utc(start, "%Y%m%d%H%M"),
            "periodEnd": format_utc(end, "%Y%m%d%H%M"),
        }
        points = client.get(source.base_url or URL, query, read)
        parts.append(points[points["start"].between(start, end - 1)])  # replies overshoot
    if not (parts := [part for part in parts if len(part)]):
        return []
    cells = market_cells(source.origin, pd.concat(parts))
    return [replace(cells, table=cells.table.rename(columns={"quantity": "value"}))]
