"""Settings that say where a variable comes from, how to read it, and when its values are known."""

import re
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, PlainSerializer, model_validator

from ..core.errors import BadInput
from ..core.time.moments import HOUR, parse_moment
from .fields import Duration, Moment, Name, Periods, Table, Zone

_TIME_FORMATS = ("day_first", "month_first", "year_first", "excel", "unix")
_FETCHING = {"feed", "fetch_timeout", "retries", "token_env"}
_HISTORY = {"base_url", "since", "overlap", "chunk"}
_OPEN_METEO = {"column", "stations", "models", "history_url", "free_limits"}
_DATABASE = {"feed", "parameters", "since", "overlap", "fetch_timeout"}
_NEEDS = {
    None: ["path"],
    "url": ["url"],
    "sql": ["database_env", "query"],
    "entsoe": ["area"],
    "eia": ["area"],
    "open_meteo": ["latitude", "longitude"],
}


def _pairs(value: Any) -> Any:
    return tuple((k, str(v)) for k, v in value.items()) if isinstance(value, dict) else value


def _texts(value: Any) -> Any:
    several = value if isinstance(value, list | tuple) else [value]
    return tuple(str(one) if type(one) in (int, float) else one for one in several)


def _time_format(value: str) -> str:
    if value not in _TIME_FORMATS and not re.search(r"%[djF]", value):
        raise BadInput(
            f'{value!r} is not a time format. Give a pattern such as "%d.%m.%Y %H:%M", or one of: '
            f"{', '.join(_TIME_FORMATS)}."
        )
    return value


def _encoding(name: str) -> str:
    try:
        "a".encode(name)  # this also refuses codecs that are not for text, such as "zip"
    except (LookupError, ValueError):
        raise BadInput(
            f'{name!r} is not an encoding. Give one such as "utf-8", "cp1250" or "shift_jis".'
        ) from None
    return name


def _address(url: str) -> str:
    if not re.match(r"https?://[^/\s]", url):
        raise BadInput(
            "An address must begin with http:// or https://. A database's URL goes into an "
            "environment variable, which database_env names."
        )
    secret = r"(?i)^\w+://[^/]*@|[?&][\w-]*(key|token|secret|password|sig|signature)=(?!\{token\})"
    if re.search(secret, url):
        raise BadInput(
            "The address holds a secret, and settings are kept in the store. Write {token} in its "
            "place, and name the environment variable that has it as token_env."
        )
    return url


def _variable(name: str) -> str:
    if not re.fullmatch(r"[A-Z_][A-Z0-9_]*", name):
        raise BadInput('Name an environment variable, such as "MY_TOKEN", and not its value.')
    return name


def _query(text: str) -> str:
    if "{series}" in text:
        raise BadInput(
            "{series} cannot be put into SQL. In a fleet that lists its `series`, write :series, "
            "which is bound to the label. With series_column, select the rows of all series."
        )
    return text


Address = Annotated[str, AfterValidator(_address)]
Where = Annotated[tuple[tuple[str, str], ...], BeforeValidator(_pairs), PlainSerializer(dict)]
Role = Literal["temperature", "dew_point", "humidity", "irradiance", "cloud", "wind"]
Latitude = Annotated[float, Field(ge=-90, le=90)]
Longitude = Annotated[float, Field(ge=-180, le=180)]


class ReaderSettings(Table):
    """How to read a table. Whatever is not set is worked out from the file."""

    column: str | tuple[str, ...] | None = None
    where: Where | None = None
    sheet: str | None = None
    encoding: Annotated[str, AfterValidator(_encoding)] | None = None
    time_column: str | Annotated[tuple[str, ...], Field(min_length=1, max_length=2)] | None = None
    time_format: Annotated[str, AfterValidator(_time_format)] | None = None
    time_zone: Zone | None = None
    stamp: Literal["start", "end"] | None = None
    decimal: Literal[".", ","] | None = None
    missing: Annotated[tuple[str, ...], BeforeValidator(_texts)] | None = None
    energy: bool | None = None
    cumulative: bool | None = None
    known_at: str | None = None
    duplicates: Literal["error", "last"] = "error"

    @property
    def several_columns(self) -> bool:
        """Whether `column` can match more than one column: it is a list or a pattern."""
        patterns = [self.column] if isinstance(self.column, str) else self.column or ()
        return len(patterns) > 1 or any(re.search(r"[*?[]", one) for one in patterns)


class OriginSettings(ReaderSettings):
    """Where a table comes from: files (`path`), an address (`url`), a `query` or a `feed`."""

    path: str | Annotated[tuple[str, ...], Field(min_length=1)] | None = None
    feed: Literal["entsoe", "eia", "open_meteo", "url", "sql"] | None = None
    url: Address | None = None
    database_env: Annotated[str, AfterValidator(_variable)] | None = None
    """The environment variable that holds the database's SQLAlchemy URL."""
    query: Annotated[str, Field(min_length=1), AfterValidator(_query)] | None = None
    parameters: Where | None = None
    """Values for the query's bound parameters, other than `:since`."""
    area: str | None = None
    latitude: Latitude | tuple[Latitude, ...] | None = None
    longitude: Longitude | tuple[Longitude, ...] | None = None
    stations: tuple[Name, ...] | None = None
    """A name for each place."""
    models: str | Annotated[tuple[str, ...], Field(min_length=1)] | None = None
    free_limits: bool | None = None
    """Whether to keep to the limits of Open-Meteo's free service. By default, if it has no key."""
    base_url: Address | None = None
    history_url: Address | None = None
    token_env: Annotated[str, AfterValidator(_variable)] | None = None
    since: Moment | None = None
    overlap: Duration | None = None
    chunk: Annotated[Duration, Field(ge=24 * HOUR)] | None = None
    fetch_timeout: Annotated[Duration, Field(gt=0)] | None = None
    retries: Annotated[int, Field(ge=0, le=10)] | None = None

    @model_validator(mode="before")
    @classmethod
    def _urls_and_queries_are_feeds(cls, data: Any) -> Any:
        if isinstance(data, dict) and ("database_env" in data or "query" in data):
            return {"feed": "sql"} | data
        return {"feed": "url"} | data if isinstance(data, dict) and "url" in data else data

    @property
    def is_sum(self) -> bool:
        """Whether the values are the sum of other series' outcomes, and so read from no table."""
        return False

    @model_validator(mode="after")
    def _keys_fit_the_origin(self) -> Self:
        if self.is_sum:
            return self
        reading = set(ReaderSettings.model_fields)
        allowed = {*_NEEDS[self.feed]} | {
            None: reading,
            "url": reading | _FETCHING,
            "open_meteo": _FETCHING | _HISTORY | _OPEN_METEO,
            "sql": reading - {"sheet", "encoding"} | _DATABASE,
        }.get(self.feed, _FETCHING | _HISTORY)
        origin = {None: "a file", "sql": "a database"}.get(self.feed, f'feed = "{self.feed}"')
        for key in _NEEDS[self.feed]:
            if getattr(self, key) is None:
                other = "" if self.feed else ', or a feed such as feed = "entsoe"'
                raise BadInput(f"{key} is missing, and {origin} needs it. Add it{other}.")
        for key, field in OriginSettings.model_fields.items():
            if key not in allowed and getattr(self, key) != field.default:
                raise BadInput(f"{key} has no meaning for {origin}. Remove it.")
        latitudes, longitudes = self.places
        if len(latitudes) != len(longitudes):
            raise BadInput("latitude and longitude differ in length. Give both for each place.")
        if self.stations and len({one.lower() for one in self.stations}) != len(latitudes):
            raise BadInput("stations must have one name for each place, and none twice. Mend it.")
        if self.url and "{token}" in self.url and not self.token_env:
            raise BadInput("url has {token}. Name the variable that holds it as token_env.")
        if self.query and self.overlap is not None and ":since" not in self.query:
            raise BadInput("overlap has no meaning for a query without :since. Add that to it.")
        if self.since:
            parse_moment(self.since, "UTC")
        return self

    @property
    def places(self) -> list[tuple[float, ...]]:
        """The latitudes and the longitudes of a weather feed's places, as two tuples."""
        both = (self.latitude, self.longitude)
        return [one if isinstance(one, tuple) else (one or 0.0,) for one in both]

    @property
    def station_names(self) -> list[str]:
        """The name of each place: as given, or else from its position, such as 48_85n_2_35e."""
        names = self.stations or [
            f"{abs(north):g}{'ns'[north < 0]}_{abs(east):g}{'ew'[east < 0]}".replace(".", "_")
            for north, east in zip(*self.places, strict=True)
        ]
        # A place may be listed twice, to give it more weight in the mean.
        repeats = [names[:place].count(name) for place, name in enumerate(names)]
        return [name + f"_{n + 1}" * bool(n) for name, n in zip(names, repeats, strict=True)]

    @property
    def model_names(self) -> list[str]:
        """The weather models that `models` names, in a list or between commas."""
        listed = self.models.split(",") if isinstance(self.models, str) else self.models or ()
        return list(dict.fromkeys(filter(None, map(str.strip, listed))))

    @property
    def may_have_stations(self) -> bool:
        """Whether the values can come from several columns or places."""
        return len(self.places[0]) > 1 if self.feed == "open_meteo" else self.several_columns

    @property
    def origin(self) -> str:
        """The source's name in messages: its paths, its address, its database or its feed."""
        if self.database_env:
            return f"The query on {self.database_env}"
        paths = ", ".join(self.path) if isinstance(self.path, tuple) else self.path
        return paths or self.url or " ".join(filter(None, (f"The feed {self.feed}", self.area)))


class ForecastSettings(OriginSettings):
    """A source of forecasts.

    Each counts as known at the time in its column `issued_at`, or `lead` before its interval, or
    else from the run that first reads it.
    """

    lead: Duration | None = None

    @model_validator(mode="after")
    def _dated_once(self) -> Self:
        if self.feed == "open_meteo" and self.lead is not None:
            raise BadInput("Open-Meteo's forecasts are dated as they were made. Remove lead.")
        if self.cumulative:
            raise BadInput("cumulative is for a meter's readings, not for forecasts. Remove it.")
        return self

    @property
    def covers_only_today(self) -> bool:
        """Whether each forecast comes in the morning and ends with that day, as the EIA's do."""
        return self.feed == "eia"


class SourceSettings(OriginSettings):
    """A source of observed values, each known `delay` after its interval ends."""

    delay: Duration = 0

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.known_at and self.delay:
            raise BadInput("Both delay and known_at say when a value is known. Keep one.")
        if self.feed in (None, "url", "sql") and not (self.column or self.is_sum):
            raise BadInput("column is missing. Add it; `gridchorus inspect` shows a file's.")
        return self


class TargetSettings(SourceSettings):
    """The table `[target]`: the source of the quantity to forecast."""

    exclude: Periods = ()
    trust: Periods = ()
    stale_after: Duration = 3 * HOUR
    members: Annotated[tuple[Name, ...], Field(min_length=1)] | None = None
    """For a total, the series that it is the sum of. A fleet's `[totals]` writes this key."""

    @model_validator(mode="after")
    def _a_sum_has_no_table(self) -> Self:
        for key, field in OriginSettings.model_fields.items() if self.is_sum else ():
            if getattr(self, key) != field.default:
                raise BadInput(f"{key} has no meaning for a total, which is a sum. Remove it.")
        return self

    @property
    def is_sum(self) -> bool:
        """Whether the series is a total."""
        return bool(self.members)

    @property
    def origin(self) -> str:
        """The source's name in messages."""
        return f"The sum of {', '.join(self.members)}" if self.members else super().origin


class KnownAheadSettings(SourceSettings):
    """A source whose values may be known before their interval: as they are, or as a forecast."""

    known: Literal["observed", "ahead"] = "observed"
    forecast: ForecastSettings | None = None

    @property
    def is_foreseen(self) -> bool:
        """Whether it has values for intervals after the gate."""
        return self.known == "ahead" or self.forecast is not None

    @model_validator(mode="after")
    def _ahead_has_no_delay(self) -> Self:
        if self.known == "ahead" and (self.known_at or self.delay):
            raise BadInput('known = "ahead" is always known. Remove delay and known_at.')
        return self


class InputSettings(KnownAheadSettings):
    """A table `[inputs.NAME]`: the source of an input, such as temperature, and of its forecast."""

    role: Role | None = None
    """What kind of weather it is. By default that is the input's name, if this is a role."""
    exclude: Periods | None = None
    """Periods whose values, observed or forecast, count as missing."""
    trust: Periods | None = None
    """Periods whose values no data check may flag."""
