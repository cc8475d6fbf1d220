"""Open-Meteo: the weather as it was, and its forecasts as vintages. Each place is a station.

Sources that differ only in their variable are fetched together, whether they want the past or the
forecast. So a run that is up to date makes one request for all of them.
"""

import re
from typing import NamedTuple

import pandas as pd

from ...configs.sources import OriginSettings
from ...core.errors import BadInput, FeedFailed
from ...core.time.moments import DAY, HOUR, MINUTE, WEEK, parse_moment
from ..reader.cells import Cells, Findings
from .open_meteo_api import (
    FREE_CALLS_AN_HOUR,
    NotInPlan,
    Service,
    calls_for,
    fetch_hours,
    has_free_limits,
)
from .request import FeedRequest, format_utc

PUBLISHED_AFTER = 6 * HOUR  # a global model's run takes that long to appear
PAST_RUNS_BEGIN = parse_moment("2024-01-01", "UTC")
PAST_DAYS = 91 * DAY
"""How far back the forecast service surely answers."""
_OF_THE_PRECEDING_HOUR = re.compile(
    r"(?!.*_instant)(.*(radiation|irradiance|evapotranspiration)|precipitation|rain|showers"
    r"|snowfall(?!_height)|sunshine_duration|wind_?gusts)"
)
_NOT_IN_PLAN = (
    "The key is valid, but the archive and the past model runs need the Professional plan. Without "
    "them the weather reaches back three months at most, and only gates from now on have a weather "
    "forecast."
)


class _Need(NamedTuple):
    """The hours in [start, end) of some variables."""

    names: list[str]
    start: int
    end: int


def fetch(request: FeedRequest) -> list[Cells]:
    """Fetch past weather, or forecasts with their `issued_at`, as one table, or [].

    It has a column for each station, or `value` if there is only one.
    """
    source, hour = request.source, request.now // HOUR * HOUR
    if len(columns := _columns(source)) > 1:
        raise BadInput(
            f"{source.origin}: column lists {', '.join(columns)}, but an input is one variable. "
            "Write an input for each, or list them as `variables` in [weather]."
        )
    if not request.replies:
        request.replies.update(_fetch_all(request))
    parts = []
    for service, need in _needs(request, request.replies["has_history"]).items():
        if (reply := request.replies.get(service)) is None:
            continue
        if service == "past_runs":
            parts.append(_past_runs(request, reply, need))
        else:
            rows = _variable(source, reply, need.names[0], need)
            parts.append(rows.assign(issued_at=hour) if request.ahead else rows)
    if not (parts := [rows for rows in parts if len(rows)]):
        return []
    rows = pd.concat(parts, ignore_index=True)
    for name in rows.columns.intersection(["time", "issued_at"]):
        rows[name] = pd.to_datetime(rows[name], unit="s", utc=True)
    findings = Findings(doubts=list(request.replies["doubts"]))
    return [Cells(source.origin, rows, "record", ends=False, findings=findings)]


def _fetch_all(request: FeedRequest) -> dict[str, object]:
    """Fetch what a source and its companions want.

    Beside each service's reply, the result has `has_history`, and `doubts` for the user.
    """
    _check_free_limit(request)
    found, has_history, doubts = {}, True, []
    for service in ("archive", "past_runs", "forecast"):
        if need := _shared_need(request, service, has_history):
            try:
                found[service] = fetch_hours(request, service, *need)
            except NotInPlan:
                has_history = False
                doubts.append(f"{request.source.origin}: {_NOT_IN_PLAN}")
            except FeedFailed as error:
                if service != "past_runs" or request.held_until is None:
                    raise
                # The present gate must not lose its forecast for the sake of those that are past.
                doubts.append(f"{request.source.origin}: Missed gates lack past runs. {error}")
    return found | {"has_history": has_history, "doubts": doubts}


def _check_free_limit(request: FeedRequest) -> None:
    """Refuse a fetch that the free service would cut off, as no part of it could be kept."""
    source = request.source
    needs = list(filter(None, (_shared_need(request, one) for one in ("archive", "past_runs"))))

    def calls_from(since: int) -> float:
        spans = ((need, need.end - max(need.start, since)) for need in needs)
        return sum(calls_for(source, len(need.names), max(span, 0)) for need, span in spans)

    allowed = 0.9 * FREE_CALLS_AN_HOUR  # the rest is for the forecast, and for the chunks' seams
    if has_free_limits(source) and (calls := calls_from(0)) > allowed:
        days = range(min(need.start for need in needs), request.now, DAY)
        since = next((day for day in days if calls_from(day) <= allowed), request.now)
        raise BadInput(
            f"{source.origin}: The history of {len(source.places[0])} places counts as "
            f"{calls:,.0f} calls, which is too many for the free service's {FREE_CALLS_AN_HOUR:,} "
            f'an hour. Set since = "{format_utc(since + WEEK, "%Y-%m-%d")}", ask for fewer places '
            "or variables, or name a paid key with token_env."
        )


def _shared_need(request: FeedRequest, service: Service, has_history: bool = True) -> _Need | None:
    """What a source and its companions together want from a service, by the service's own times."""
    everyone = (request, *request.companions)
    if not (needs := [need for one in everyone if (need := _needs(one, has_history).get(service))]):
        return None
    names = sorted({name for need in needs for name in need.names})
    end = max(need.end for need in needs) + HOUR * any(map(_ends_its_hour, names))
    return _Need(names, min(need.start for need in needs), end)


def _needs(request: FeedRequest, has_history: bool) -> dict[Service, _Need]:
    """What one source wants from each service. `has_history` is false on the cheaper paid plan."""
    variable, start, held_until = _columns(request.source)[0], request.start, request.held_until
    needs: dict[Service, _Need] = {}
    if not request.ahead:
        # The archive is five days late, so the last week comes from the forecast's past days.
        recent = max((request.now - (WEEK if has_history else PAST_DAYS)) // DAY * DAY, start)
        if has_history:
            needs["archive"] = _Need([variable], start, recent)
        needs["forecast"] = _Need([variable], recent, request.end)
    else:
        needs["forecast"] = _Need([variable], request.now // HOUR * HOUR, request.end)
        # Past runs are for gates at which nobody fetched the latest.
        if has_history and (held_until is None or request.missed_gates):
            days = range(1, min(-(-(request.ahead + PUBLISHED_AFTER) // DAY), 7) + 1)
            names = [f"{variable}_previous_day{day}" for day in days]
            first = max(start, PAST_RUNS_BEGIN, (held_until or 0) // HOUR * HOUR)
            needs["past_runs"] = _Need(names, first, request.end)
    return {service: need for service, need in needs.items() if need.start < need.end}


def _past_runs(request: FeedRequest, reply: pd.DataFrame, need: _Need) -> pd.DataFrame:
    """The vintages of past model runs that the store lacks, oldest first."""
    parts = []
    for days_before, name in reversed(list(enumerate(need.names, 1))):
        rows = _variable(request.source, reply, name, need)
        stamped = rows["time"] + HOUR * _ends_its_hour(name)
        parts.append(rows.assign(issued_at=stamped - days_before * DAY + PUBLISHED_AFTER))
    rows = pd.concat(parts, ignore_index=True)
    rows = rows[rows["issued_at"] < request.now // HOUR * HOUR]
    if (held_until := request.held_until) is None:
        return rows
    # A run from before the last gate is news only for the hours that the stored forecast did not
    # reach. It is dated just after that gate, which did not see it.
    is_news = (rows["issued_at"] > held_until) | (rows["time"] > held_until + request.ahead)
    return rows[is_news].assign(issued_at=lambda new: new["issued_at"].clip(held_until + MINUTE))


def _columns(source: OriginSettings) -> tuple[str, ...]:
    column = source.column or "temperature_2m"
    return tuple(column.split(",")) if isinstance(column, str) else column


def _ends_its_hour(name: str) -> bool:
    """Whether a variable describes the hour before its time, as a mean, a sum or a maximum."""
    return bool(_OF_THE_PRECEDING_HOUR.match(name))


def _variable(source: OriginSettings, reply: pd.DataFrame, name: str, need: _Need) -> pd.DataFrame:
    """One variable of a reply: the start of each hour as `time`, and a column for each station."""
    rows = reply[name].set_axis(
        source.station_names if source.may_have_stations else ["value"], axis=1
    )
    rows = rows.set_axis(rows.index - HOUR * _ends_its_hour(name)).rename_axis("time").reset_index()
    return rows[rows["time"].between(need.start, need.end - 1)]
