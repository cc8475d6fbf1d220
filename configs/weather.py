"""The table `[weather]`: a short way to write several inputs that come from Open-Meteo."""

from typing import Annotated, Any, Literal

from pydantic import Field

from .messages import validated
from .sources import OriginSettings, Role

OPEN_METEO_NAMES = {
    "temperature": "temperature_2m",
    "dew_point": "dew_point_2m",
    "humidity": "relative_humidity_2m",
    "irradiance": "shortwave_radiation",
    "cloud": "cloud_cover",
    "wind": "wind_speed_10m",
}


class WeatherSettings(OriginSettings):
    """The places, and which kinds of weather to fetch for them, observed and forecast."""

    feed: Literal["open_meteo"]  # pyright: ignore[reportGeneralTypeIssues, reportIncompatibleVariableOverride]
    column: None = None  # pyright: ignore[reportIncompatibleVariableOverride]
    variables: Annotated[tuple[Role, ...], Field(min_length=1)] = (
        "temperature",
        "humidity",
        "irradiance",
        "wind",
    )


def with_weather_as_inputs(data: dict[str, Any]) -> dict[str, Any]:
    """Return a series file's settings with `[weather]` written out as `[inputs.NAME]` tables.

    Keys that the file itself gives such an input, such as `trust`, are kept.
    """
    own = data.get("inputs", {})
    if "weather" not in data or not isinstance(own, dict):
        return data
    weather = validated(WeatherSettings, data["weather"], "weather")
    shared = {key: value for key, value in data["weather"].items() if key != "variables"}
    inputs = {}
    for role in weather.variables:
        source, more = shared | {"column": OPEN_METEO_NAMES[role]}, own.get(role, {})
        inputs[role] = source | {"forecast": source} | more if isinstance(more, dict) else more
    inputs |= {name: table for name, table in own.items() if name not in inputs}
    return {key: value for key, value in data.items() if key != "weather"} | {"inputs": inputs}
