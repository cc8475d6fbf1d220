"""Open-Meteo: the weather as it was, and its forecasts as vintages. Each place is a station.

Sources that differ only in their variable are fetched together, whether they want the past or the
forecast. So a run that is up to date makes one request for all of them.
"""

import json
from typing import Any, Literal, NamedTuple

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

Service = Literal["archive", "forecast", "past_runs"]


class _Need(NamedTuple):
    """The hours in [start, end) of some variables."""

    names: list[str]
    start: int
    end: int


def fetch(request: FeedRequest) -> list[Cells]:
    """Fetch past weather, or forecasts with their `issued_at`, as one table, or [].

    It has a column for each station, or `value` if there is only one.
    """
    hour, parts = request.now // HOUR * HOUR, []
    for service, need in _needs(request).items():
        if service not in request.replies:
            request.replies[service] = _hours(request, service)
        for days_before, name in enumerate(need.names, 1):
            rows = _variable(request, request.replies[service], name)
            rows = rows[rows["time"].between(need.start, need.end - 1)]
            if service == "past_runs":
                stamped = rows["time"] + HOUR * _ends_its_hour(name)
                rows = rows.assign(issued_at=stamped - days_before * DAY + PUBLISHED_AFTER)
                rows = rows[rows["issued_at"].between((request.held_until or 0) + 1, hour - 1)]
            elif request.ahead:
                rows = rows.assign(issued_at=hour)
            parts += [rows] * bool(len(rows))
    if not parts:
        return []
    rows = pd.concat(parts, ignore_index=True)
    for name in rows.columns.intersection(["time", "issued_at"]):
        rows[name] = pd.to_datetime(rows[name], unit="s", utc=True)
    return [Cells(request.source.origin, rows, "record", ends=False)]


def _needs(request: FeedRequest) -> dict[Service, _Need]:
    """What one source wants from each service."""
    column, hour = request.source.column or "temperature_2m", request.now // HOUR * HOUR
    variable = column if isinstance(column, str) else column[0]
    needs: dict[Service, _Need] = {}
    if not request.ahead:
        # The archive is five days late, so the last week comes from the forecast's past days.
        archive_end = max((request.now - WEEK) // DAY * DAY, request.start)
        needs["archive"] = _Need([variable], request.start, archive_end)
        needs["forecast"] = _Need([variable], archive_end, request.end)
    else:
        needs["forecast"] = _Need([variable], hour, request.end)
        # Past runs are for gates at which nobody fetched the latest.
        if request.held_until is None or request.now - request.held_until >= 36 * HOUR:
            days = range(1, min(-(-(request.ahead + PUBLISHED_AFTER) // DAY), 7) + 1)
            names = [f"{variable}_previous_day{day}" for day in days]
            needs["past_runs"] = _Need(names, request.start, request.end)
    return {service: need for service, need in needs.items() if need.start < need.end}


def _ends_its_hour(name: str) -> bool:
    """Whether a variable is the mean of the hour before its time, and not the value at it."""
    return "radiation" in name or "irradiance" in name


def _variable(request: FeedRequest, reply: pd.DataFrame, name: str) -> pd.DataFrame:
    """One variable of a reply: the start of each hour as `time`, and a column for each station."""
    source = request.source
    rows = reply[name].set_axis(
        source.station_names if source.may_have_stations else ["value"], axis=1
    )
    return rows.set_axis(rows.index - HOUR * _ends_its_hour(name)).rename_axis("time").reset_index()


def _hours(request: FeedRequest, service: Service) -> pd.DataFrame:
    """Fetch what a source and its companions want from a service.

    The rows are times, and the columns are (variable, number of the place).
    """
    source, everyone = request.source, (request, *request.companions)
    needs = [need for one in everyone if (need := _needs(one).get(service))]
    names = sorted({name for need in needs for name in need.names})
    start = min(need.start for need in needs)
    end = max(need.end for need in needs) + HOUR * any(map(_ends_its_hour, names))

    client, token = Client(source, {}), token_of(source)
    latitudes, longitudes = (",".join(map(str, some)) for some in source.places)
    query = {"latitude": latitudes, "longitude": longitudes, "hourly": ",".join(names)}
    # A named zone would get one offset for the whole reply, which is wrong across a clock change.
    query |= {"timezone": "GMT", "timeformat": "unixtime"}
    query |= {key: value for key, value in [("models", source.models), ("apikey", token)] if value}
    url = {
        "forecast": source.base_url or FORECAST,
        "archive": source.history_url or ARCHIVE,
        "past_runs": source.history_url or PAST_RUNS,
    }[service]
    if token and url in (FORECAST, ARCHIVE, PAST_RUNS):
        url = url.replace("//", "//customer-")

    def read(reply: Reply) -> pd.DataFrame:
        try:
            content: Any = json.loads(reply.body)
            places = content if isinstance(content, list) else [content]
            tables = [pd.DataFrame(place["hourly"]).set_index("time")[names] for place in places]
            numbered = dict(zip(range(len(source.places[0])), tables, strict=True))
            rows = pd.concat(numbered, axis=1).swaplevel(axis=1).astype(float)
            return rows.set_axis(rows.index.astype(np.int64))
        except (ValueError, KeyError, TypeError):
            raise TryAgain(f"its JSON is not as expected: {excerpt(reply.body)}") from None

    parts = []
    for first, stop in request.chunks(YEAR, start, end):
        dates = {"start_date": format_utc(first, _DATE), "end_date": format_utc(stop - 1, _DATE)}
        rows = client.get(url, query | dates, read)
        parts.append(rows[(rows.index >= first) & (rows.index < stop)])
    return pd.concat(parts)
