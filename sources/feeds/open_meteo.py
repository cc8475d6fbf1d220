"""Open-Meteo: the weather as it was, and its forecasts as vintages."""

import json
from typing import Any

import numpy as np
import pandas as pd

from ...core.time.moments import DAY, HOUR, WEEK, YEAR
from ..reader.cells import Cells
from .client import Client, Reply, TryAgain, excerpt, token_of
from .request import FeedRequest, format_utc

FORECAST = "https://api.open-meteo.com/v1/forecast"
ARCHIVE = "https://archive-api.open-meteo.com/v1/archive"
PAST_RUNS = "https://previous-runs-api.open-meteo.com/v1/forecast"
PUBLISHED_AFTER = 6 * HOUR  # a global model's run takes that long to appear
_DATE = "%Y-%m-%d"


def fetch(request: FeedRequest) -> list[Cells]:
    """Fetch past weather, or forecasts with their `issued_at`, as one table, or []."""
    column = request.source.column or "temperature_2m"
    variable = column if isinstance(column, str) else column[0]
    parts = _vintages(request, variable) if request.ahead else _measured(request, variable)
    if not (parts := [part for part in parts if len(part)]):
        return []
    rows = pd.concat(parts, ignore_index=True)
    for name in rows.columns.drop("value"):
        rows[name] = pd.to_datetime(rows[name], unit="s", utc=True)
    return [Cells(request.source.origin, rows, "record", ends=False)]


def _measured(request: FeedRequest, variable: str) -> list[pd.DataFrame]:
    """The archive is five days late, so the last week comes from the forecast's past days."""
    source, archive_end = request.source, max((request.now - WEEK) // DAY * DAY, request.start)
    old = _hours(request, source.history_url or ARCHIVE, [variable], request.start, archive_end)
    new = _hours(request, source.base_url or FORECAST, [variable], archive_end, request.end)
    return [part.rename(columns={variable: "value"}) for part in (old, new)]


def _vintages(request: FeedRequest, variable: str) -> list[pd.DataFrame]:
    source, hour = request.source, request.now // HOUR * HOUR
    latest = _hours(request, source.base_url or FORECAST, [variable], hour, request.end)
    parts = [latest.rename(columns={variable: "value"}).assign(issued_at=hour)]
    if request.held_until is not None and request.now - request.held_until < 36 * HOUR:
        return parts  # past runs are for gates at which nobody fetched the latest
    days = range(1, min(-(-(request.ahead + PUBLISHED_AFTER) // DAY), 7) + 1)
    names = [f"{variable}_previous_day{day}" for day in days]
    past = _hours(request, source.history_url or PAST_RUNS, names, request.start, request.end)
    for day, name in zip(days, names, strict=True):
        issued_at = past["time"] - day * DAY + PUBLISHED_AFTER
        rows = pd.DataFrame({"time": past["time"], "value": past[name], "issued_at": issued_at})
        parts.append(rows[issued_at.between((request.held_until or 0) + 1, hour - 1)])
    return parts


def _hours(request: FeedRequest, url: str, names: list[str], start: int, end: int) -> pd.DataFrame:
    """The hours in [start, end), averaged over the places that have a value."""
    source = request.source
    client, token = Client(source, {}), token_of(source)
    latitudes, longitudes = (",".join(map(str, some)) for some in source.places)
    query = {"latitude": latitudes, "longitude": longitudes, "hourly": ",".join(names)}
    # A named zone would get one offset for the whole reply, which is wrong across a clock change.
    query |= {"timezone": "GMT", "timeformat": "unixtime"}
    query |= {key: value for key, value in [("models", source.models), ("apikey", token)] if value}
    if token and url in (FORECAST, ARCHIVE, PAST_RUNS):
        url = url.replace("//", "//customer-")

    def read(reply: Reply) -> pd.DataFrame:
        try:
            content: Any = json.loads(reply.body)
            places = content if isinstance(content, list) else [content]
            rows = pd.concat([pd.DataFrame(place["hourly"]) for place in places])
            rows = rows[["time", *names]].astype(float).astype({"time": np.int64})
        except (ValueError, KeyError, TypeError):
            raise TryAgain(f"its JSON is not as expected: {excerpt(reply.body)}") from None
        return rows.groupby("time", as_index=False).mean()

    parts = [pd.DataFrame({"time": np.empty(0, np.int64)} | dict.fromkeys(names, np.nan))]
    for first, stop in request.chunks(YEAR, start, end):
        dates = {"start_date": format_utc(first, _DATE), "end_date": format_utc(stop - 1, _DATE)}
        rows = client.get(url, query | dates, read)
        parts.append(rows[rows["time"].between(first, stop - 1)])
    return pd.concat(parts, ignore_index=True)
