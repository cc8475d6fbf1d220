"""Requests to Open-Meteo's three services, within the limits of its free and paid plans."""

import json
import math
from functools import partial
from typing import Any, Literal

import numpy as np
import pandas as pd

from ...configs.sources import OriginSettings
from ...core.errors import FeedFailed
from ...core.time.moments import DAY, MINUTE, YEAR
from .client import Client, Reply, TryAgain, excerpt, token_of
from .pacing import Pace
from .request import FeedRequest, format_utc

Service = Literal["archive", "forecast", "past_runs"]

URLS: dict[Service, str] = {
    "forecast": "https://api.open-meteo.com/v1/forecast",
    "archive": "https://archive-api.open-meteo.com/v1/archive",
    "past_runs": "https://previous-runs-api.open-meteo.com/v1/forecast",
}
PACE = Pace("Open-Meteo", 600)
FREE_CALLS_AN_HOUR = 5000
_DATE = "%Y-%m-%d"
_OVER_THE_LIMIT = (
    "The free service counts every place, for all users of this machine's address. Try again "
    "later, ask for fewer places or a later `since`, or name a paid key with token_env."
)


class NotInPlan(Exception):
    """The key is valid, but its plan does not include the service."""


def has_free_limits(source: OriginSettings) -> bool:
    """Whether the limits of the free service apply to a source."""
    return not source.token_env if source.free_limits is None else source.free_limits


def calls_for(source: OriginSettings, variables: int, seconds: int) -> float:
    """As how many calls a request counts: for each place, one for 10 variables and 14 days."""
    days = math.ceil(seconds / DAY) + 1  # whole dates are asked for
    columns = variables * max(len(source.model_names), 1)
    return len(source.places[0]) * max(1, columns / 10 * max(1, days / 14))


def fetch_hours(
    request: FeedRequest, service: Service, names: list[str], start: int, end: int
) -> pd.DataFrame:
    """Fetch some variables for the times in [start, end).

    The rows are times, and the columns are (variable, number of the place).
    """
    source, token = request.source, token_of(request.source)
    client = Client(source, {}, reads_refusals=True, pace=PACE if has_free_limits(source) else None)
    latitudes, longitudes = (",".join(map(str, some)) for some in source.places)
    query = {"latitude": latitudes, "longitude": longitudes, "hourly": ",".join(names)}
    # A named zone would get one offset for the whole reply, which is wrong across a clock change.
    query |= {"timezone": "GMT", "timeformat": "unixtime"}
    optional = {"models": ",".join(source.model_names), "apikey": token}
    query |= {key: value for key, value in optional.items() if value}
    own_url = source.base_url if service == "forecast" else source.history_url
    url = own_url or URLS[service].replace("//", "//customer-" if token else "//")

    # A request stays within what one minute allows, if a fortnight does.
    share = min(0.9 * PACE.per_minute / calls_for(source, len(names), YEAR), 1)
    parts = []
    for first, stop in request.chunks(max(int(share * YEAR), 13 * DAY), start, end):
        dates = {"start_date": format_utc(first, _DATE), "end_date": format_utc(stop - 1, _DATE)}
        calls = calls_for(source, len(names), stop - first)
        rows = client.get(url, query | dates, partial(_read, client, service, names), calls)
        parts.append(rows[(rows.index >= first) & (rows.index < stop)])
    return pd.concat(parts)


def _read(client: Client, service: Service, names: list[str], reply: Reply) -> pd.DataFrame:
    if reply.status != 200:
        raise _refusal(client, service, reply)
    try:
        content: Any = json.loads(reply.body)
        places = content if isinstance(content, list) else [content]
        tables = [_place(place["hourly"], names, client.source.model_names) for place in places]
        numbered = dict(zip(range(len(client.source.places[0])), tables, strict=True))
        return pd.concat(numbered, axis=1).swaplevel(axis=1)
    except (ValueError, KeyError, TypeError):
        raise TryAgain(f"its JSON is not as expected: {excerpt(reply.body)}") from None


def _place(hourly: dict[str, list], names: list[str], models: list[str]) -> pd.DataFrame:
    """One place's variables by time, each as the mean of the models that have a value."""
    columns = {}
    for name in names:
        # The model's name is appended, unless only one model covers the place.
        keys = [f"{name}_{model}" for model in models if f"{name}_{model}" in hourly] or [name]
        values = np.array([hourly[key] for key in keys], float)
        counts = np.isfinite(values).sum(axis=0)
        columns[name] = np.nansum(values, axis=0) / np.where(counts, counts, np.nan)
    return pd.DataFrame(columns, index=np.array(hourly["time"], np.int64))


def _refusal(client: Client, service: Service, reply: Reply) -> Exception:
    try:
        reason = str(json.loads(reply.body)["reason"])
    except (ValueError, KeyError, TypeError):
        return client.refusal(reply)
    if reply.status == 403 and service != "forecast":  # a wrong key gets 400, and none 401
        return NotInPlan()
    if reply.status == 429 and reason.startswith("Minutely"):
        return TryAgain(excerpt(reason.encode()), _OVER_THE_LIMIT, retry_after=MINUTE)
    if reply.status == 429 and reason.startswith(("Hourly", "Daily")):
        return FeedFailed(f"{client.source.origin}: {excerpt(reason.encode())} {_OVER_THE_LIMIT}")
    return client.refusal(reply, reason)
