"""Servers on loopback that behave as the feeds are documented to, with their known faults."""

import json
import re
import threading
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
}


def truth(hour):
    """The value of the hour that starts then. It often repeats, so A03 has points to omit."""
    return 5000.0 + hour // (2 * HOUR) % 97


def seconds(text, pattern=None):
    return int(pd.to_datetime(text, format=pattern, utc=True).timestamp())


def iso(moment, pattern="%Y-%m-%dT%H:%MZ"):
    return pd.Timestamp(moment, unit="s").strftime(pattern)


class Feeds(ThreadingHTTPServer):
    """`faults` is what to do in place of the next answers: a status, "drop" or "cut"."""

    def __init__(self, first, now):
        super().__init__(("127.0.0.1", 0), Handler)
        self.first, self.now, self.faults, self.requests = first, now, [], []
        self.revised, self.holes, self.file = {}, set(), b""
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
        hours = self.hours(start - HOUR, end, 2 * DAY * (query["facets[type][]"] == "DF"))
        page = hours[int(query["offset"]) :][: min(int(query["length"]), 500)]
        rows = [
            {"period": iso(h + HOUR, "%Y-%m-%dT%H"), "value": self.value(h) and str(self.value(h))}
            for h in page
        ]
        return 200, {"response": {"total": str(len(hours)), "data": rows}}

    def meteo(self, query, headers):
        assert (query["timezone"], query["timeformat"]) == ("GMT", "unixtime")
        start, end = seconds(query["start_date"]), seconds(query["end_date"]) + DAY
        for name in query["hourly"].split(","):
            if not re.fullmatch(f"({'|'.join(WEATHER)})(_previous_day[1-7])?", name):
                return 400, {"error": True, "reason": f"Cannot initialize a variable from {name}"}
        places, hours = [], list(range(start, end, HOUR))
        for latitude in map(float, query["latitude"].split(",")):
            hourly = {"time": hours}
            for name in query["hourly"].split(","):
                age = int(name[-1]) if "previous_day" in name else 0
                # Radiation is the mean of the hour that ends at its time.
                values = [self.value(h - HOUR * ("radiation" in name)) for h in hours]
                own = WEATHER[name.partition("_previous")[0]] + latitude + age
                hourly[name] = [value and value - 5000 + own for value in values]
            places.append({"utc_offset_seconds": 0, "hourly": hourly})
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
        status, body = getattr(server, url.path.strip("/"))(query, self.headers)
        body = json.dumps(body) if isinstance(body, dict | list) else body
        body = body.encode() if isinstance(body, str) else body
        fault = server.faults.pop(0) if server.faults else None
        if fault == "drop":
            return
        if fault == "cut":
            body = body[: len(body) // 2] + b"Internal error"
        elif fault:
            status, body = fault, f"Refused: {self.path} {self.headers.get('X-Api-Key')}".encode()
        self.send_response(status)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass
