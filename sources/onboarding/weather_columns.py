"""Which columns of a table hold weather, and in which role."""

import re
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from ..reader.cells import Cells, folded, words
from ..reader.numbers import holds_numbers, read_numbers
from ..reader.rows import copy_findings
from ..reader.times.periods import hour_columns

FORECAST_WORDS = {"forecast", "forecasts", "forecasted", "fc", "fcst", "predicted", "prognose"}
FORECAST_WORDS |= {"vorhersage", "prevision", "prévision"}
LOAD_WORDS = {"load", "demand", "consumption", "netzlast", "verbrauch", "mw", "mwh", "kw", "kwh"}

# The first role that fits counts, since a "dew point temperature" is no temperature.
_NAMES = {
    "dew_point": r"dew|dewpoint|dewpt|dwpt|taupunkt|d2m",
    "humidity": r"humidity|rh|rhum|relhum|luftfeuchte|luftfeuchtigkeit|humidité|humidite",
    "irradiance": r"irradiance|irradiation|radiation|solarradiation|ghi|ssrd|globalstrahlung",
    "cloud": r"clouds?|cloudcover|cloudiness|tcc|bewölkung|nébulosité",
    "wind": r"wind|windspeed|wspd|windgeschwindigkeit",
    "temperature": r"temp|temp[eé]ratur[ea]?|lufttemperatur|tmp|drybulb|bulb|tair|t2m",
}
_OTHER_QUANTITIES = {
    *("direction", "dir", "deg", "gust", "gusts", "u", "v", "chill", "apparent", "feels", "wet"),
    *("soil", "water", "specific", "absolute", "longwave", "anomaly", "error", "flag", "quality"),
    *("code", "generation", "power", "capacity", "onshore", "offshore", "sensitive", *LOAD_WORDS),
}
_VARIANTS = {"min", "max", "low", "mid", "high", "direct", "diffuse", "terrestrial", "tilted"}
"""Such a column counts only if its role has no plain one."""
_LARGEST_MEDIAN = {"temperature": 330, "dew_point": 330, "humidity": 100, "cloud": 100, "wind": 60}
_OTHER_UNIT = 25
"""Stations whose medians are so many degrees apart are not both in Celsius, or Fahrenheit."""


class Kind(NamedTuple):
    """What a column of weather holds."""

    role: str
    is_forecast: bool


def weather_columns(cells: Cells) -> dict[Kind, list[str]]:
    """Return the columns of weather by their names' meaning. Several of one kind are stations."""
    numeric, found = [n for n in cells.columns if holds_numbers(cells, n)], defaultdict(list)
    for name in numeric:
        if role := _role(name):
            found[Kind(role, bool(words(name) & FORECAST_WORDS))].append(name)
    stations = [n for n in numeric if words(n) in ({"w"}, {"t"}) and n[-1].isdigit()]
    if stations and not (hour_columns(stations) and len(stations) == len(numeric)):
        found.setdefault(Kind("temperature", False), stations)
    chosen = {kind: _alike(cells, kind.role, names) for kind, names in found.items()}
    return {kind: names for kind, names in chosen.items() if names}


def _role(name: str) -> str | None:
    parts = words(name) | set(re.findall(r"[^\W_]+", folded(name)))
    if re.search(r"°|\bdeg", folded(name).replace("_", " ")) and parts & {"c", "f"}:
        parts = parts - {"deg"} | {"temperature"}
    if words(name) - FORECAST_WORDS == {"t"} and not name[-1].isdigit():
        return "temperature"
    if parts & _OTHER_QUANTITIES:
        return None
    fitting = (role for role, known in _NAMES.items() if any(re.fullmatch(known, p) for p in parts))
    return next(fitting, None)


def _alike(cells: Cells, role: str, names: list[str]) -> list[str]:
    """The columns whose values can be that weather, and in the unit of the first."""
    names = [name for name in names if not words(name) & _VARIANTS] or names
    lenient = copy_findings(cells, forgiving=True)
    values = {name: read_numbers(lenient, name) for name in names}
    medians = {name: np.nanmedian(some) for name, some in values.items() if np.isfinite(some).any()}
    # A grid operator's column "wind" is what the turbines generate.
    names = [name for name in medians if medians[name] <= _LARGEST_MEDIAN.get(role, np.inf)]
    if role in ("temperature", "dew_point"):
        return [name for name in names if abs(medians[name] - medians[names[0]]) < _OTHER_UNIT]
    return names
