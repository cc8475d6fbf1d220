"""Servers on loopback that behave as the feeds are documented to, with their known faults."""

import json
import re
import threading
from collections import Counter
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit

import numpy as np
import pandas as pd

TOKEN = "s3cret/+token"
HOUR, DAY = 3600, 86400
WEATHER = {  # what Open-Meteo's mock adds to each variable, to tell them apart
    "temperature_2m": 0,
    "dew_point_2m": 0.1,
    "relative_humidity_2m": 0.2,
    "shortwave_radiation": 0.3,
    "cloud_cover": 0.4,
    "wind_speed_10m": 0.5,
    "shortwave_radiation_instant": 0.6,
    "precipitation": 0.7,
    "wind_gusts_10m": 0.8,
}
PRECEDING_HOUR = {"shortwave_radiation", "precipitation", "wind_gusts_10m"}
MODELS = {"best_match": 0, "icon_seamless": 10, "gfs_seamless": 20}  # likewise
FREE_LIMITS = {"Minutely": (60, 600), "Hourly": (HOUR, 5000), "Daily": (DAY, 10_000)}
STANDARD_KEY = "standard-s3cret"  # of the cheaper paid plan; TOKEN is of the Professional one
EASTERN = "America/New_York"


def truth(hour):
    """The value of the hour that starts then. It often repeats, so A03 has points to omit."""
    return 5000.0 + hour // (2 * HOUR) % 97


def seconds(text, pattern=None):
    return int(pd.to_datetime(text, format=pattern, utc=True).timestamp())


def iso(moment, pattern="%Y-%m-%dT%H:%MZ"):
    return pd.Timestamp(moment, unit="s").strftime(pattern)


class Clock:
    """Stands in for the module `time`, so that waiting takes no time."""

    def __init__(self):
        self.elapsed = 0.0

    def monotonic(self):
        return self.elapsed

    def sleep(self, seconds):
        self.elapsed += seconds


def refusal(status, reason):
    return status, {"error": True, "reason": reason}


class Feeds(ThreadingHTTPServer):
    """`faults` is what to do in place of the next answers: a status, "drop" or "cut".

    The routes in `down` answer 404, and the EIA has no forecast from `forecasts_until` on.
    """

    def __init__(self, first, now):
        super().__init__(("127.0.0.1", 0), Handler)
        self.first, self.now, self.faults, self.requests = first, now, [], []
        self.revised, self.holes, self.file = {}, set(), b""
        self.clock, self.calls, self.statuses = Clock(), Counter(), []
        self.down, self.error_page, self.forecasts_until = set(), "404 page not found", None
        self.url = f"http://127.0.0.1:{self.server_port}"
        threading.Thread(target=self.serve_forever, args=(0.05,), daemon=True).start()

    def value(self, hour):
        return None if hour in self.holes else self.revised.get(hour, truth(hour))

    def hours(self, start, end, ahead):
        return range(max(start, self.first), min(end, self.now // HOUR * HOUR + ahead), HOUR)

    def entsoe(self, query, headers):
        if query.get("securityToken") != TOKEN:
            return 401, f"<html>Unauthorized: {query.get('securityToken')}</html>"
        start, end = (seconds(query[key], "%Y%m%d%H%M") for key in ("periodStart", "periodEnd"))
        if end - start > 31 * DAY:
            return 400, acknowledgement("The amount of requested data exceeds allowed limit")
        ahead = 2 * DAY * (query["processType"] == "A01")
        hours = [h for h in self.hours(start - 3 * HOUR, end + 2 * HOUR, ahead) if self.value(h)]
        if not hours:
            return 200, acknowledgement("No matching data found for Data item")
        cuts = [
            i for i in range(1, len(hours)) if hours[i] - hours[i - 1] > HOUR or hours[i] % DAY == 0
        ]
        periods = "".join(self.periods(run.tolist()) for run in np.split(hours, cuts))
        return 200, f'<GL_MarketDocument xmlns="urn:load">{periods}</GL_MarketDocument>'

    def periods(self, hours):
        """Days in turn: hourly, in quarters of an hour, and both at once."""
        text = ""
        for minutes in [(60,), (15,), (60, 15)][hours[0] // DAY % 3]:
            swings = [0] if minutes == 60 else [-8, -8, 8, 8]
            values = [self.value(hour) + swing for hour in hours for swing in swings]
            points = "".join(
                f"<Point><position>{i + 1}</position><quantity>{value}</quantity></Point>"
                for i, value in enumerate(values)
                if i == 0 or value != values[i - 1]
            )
            text += (
                "<TimeSeries><curveType>A03</curveType><Period><timeInterval>"
                f"<start>{iso(hours[0])}</start><end>{iso(hours[-1] + HOUR)}</end></timeInterval>"
                f"<resolution>PT{minutes}M</resolution>{points}</Period></TimeSeries>"
            )
        return text

    def eia(self, query, headers):
        if headers.get("X-Api-Key") != TOKEN:
            return 403, {"error": f"API_KEY_INVALID {headers.get('X-Api-Key')}"}
        assert query["sort[0][column]"] == "period" and query["frequency"] == "hourly"
        start, end = (seconds(query[key], "%Y-%m-%dT%H") for key in ("start", "end"))
        hours = self.hours(start - HOUR, end, 0)
        if query["facets[type][]"] == "DF":  # filed at 07:00 Eastern, for that day only
            clock = pd.Timestamp(self.now, unit="s", tz=EASTERN).tz_localize(None)
            day = (clock - pd.Timedelta(hours=7)).normalize() + pd.Timedelta(days=1)
            until = self.forecasts_until or int(day.tz_localize(EASTERN).timestamp())
            hours = self.hours(start - HOUR, min(end, until), 2 * DAY)
        page = hours[int(query["offset"]) :][: min(int(query["length"]), 500)]
        rows = [
            {"period": iso(h + HOUR, "%Y-%m-%dT%H"), "value": self.value(h) and str(self.value(h))}
            for h in page
        ]
        return 200, {"response": {"total": str(len(hours)), "data": rows}}

    def meteo(self, query, headers):
        """The forecast service."""
        today = self.now // DAY * DAY
        return self.weather(query, today - 92 * DAY, today + 16 * DAY, is_history=False)

    def history(self, query, headers):
        """The past model runs, or the archive, by the variables that are asked for."""
        days = 16 if "previous_day" in query["hourly"] else 1
        return self.weather(query, 0, self.now // DAY * DAY + days * DAY, is_history=True)

    def weather(self, query, earliest, latest, is_history):
        assert (query["timezone"], query["timeformat"]) == ("GMT", "unixtime")
        if (key := query.get("apikey")) not in (None, TOKEN, STANDARD_KEY):
            return refusal(400, "The supplied API key is invalid.")
        if key == STANDARD_KEY and is_history:
            return refusal(
                403, "This API endpoint requires the API Professional or Enterprise plan"
            )
        # The free limits are checked before a request, and counted after it, in fixed windows.
        windows = {name: (name, self.clock.elapsed // s) for name, (s, _) in FREE_LIMITS.items()}
        for name, (_, limit) in FREE_LIMITS.items():
            if not key and self.calls[windows[name]] >= limit:
                return refusal(429, f"{name} API request limit exceeded. Please try again later.")
        start, end = seconds(query["start_date"]), seconds(query["end_date"]) + DAY
        if start < earliest or end > latest:
            return refusal(400, "Parameter 'start_date' is out of allowed range")
        names, models = query["hourly"].split(","), query.get("models", "best_match").split(",")
        for name in names:
            if not re.fullmatch(f"({'|'.join(WEATHER)})(_previous_day[1-7])?", name):
                return refusal(400, f"Cannot initialize a variable from {name}")
        latitudes = list(map(float, query["latitude"].split(",")))
        share = len(names) * len(models) / 10
        weight = len(latitudes) * max(1, share, share * (end - start) / (14 * DAY))
        self.calls.update(dict.fromkeys(windows.values(), weight))

        hours, columns = list(range(start, end, HOUR)), {}
        for name in names:
            variable, _, age = name.partition("_previous_day")
            # The archive is five days late, and a model run takes some hours to appear.
            known = self.now + int(age) * DAY - 4 * HOUR if age else self.now - 5 * DAY
            before = HOUR * (variable in PRECEDING_HOUR)
            values = [None if is_history and h > known else self.value(h - before) for h in hours]
            for model in models:
                own = WEATHER[variable] + int(age or 0) + MODELS[model] - 5000
                columns[name + f"_{model}" * (len(models) > 1)] = values, own
        places = [
            {
                "utc_offset_seconds": 0,
                "hourly": {"time": hours}
                | {
                    name: [value and round(value + own + latitude, 1) for value in values]
                    for name, (values, own) in columns.items()
                },
            }
            for latitude in latitudes
        ]
        return 200, places if len(places) > 1 else places[0]

    def download(self, query, headers):
        allowed = TOKEN in (query.get("key"), headers.get("Authorization", "")[7:])
        return (200, self.file) if allowed else (403, "No.")


def acknowledgement(reason):
    return (
        '<Acknowledgement_MarketDocument xmlns="urn:ack"><Reason><code>999</code>'
        f"<text>{reason}</text></Reason></Acknowledgement_MarketDocument>"
    )


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        url, server = urlsplit(self.path), self.server
        server.requests.append(query := dict(parse_qsl(url.query)))
        if (route := url.path.strip("/")) in server.down:
            status, body = 404, server.error_page
        else:
            status, body = getattr(server, route)(query, self.headers)
        body = json.dumps(body) if isinstance(body, dict | list) else body
        body = body.encode() if isinstance(body, str) else body
        fault = server.faults.pop(0) if server.faults else None
        if fault == "drop":
            return
        if fault == "cut":
            body = body[: len(body) // 2] + b"Internal error"
        elif fault:
            status, body = fault, f"Refused: {self.path} {self.headers.get('X-Api-Key')}".encode()
        server.statuses.append(status)
        self.send_response(status)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass
