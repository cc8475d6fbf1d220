"""Settings for running unattended: delivery and retention."""

from typing import Self

from pydantic import model_validator

from ..core.errors import BadInput
from ..core.time.moments import DAY
from .fields import Duration, Levels, Table

FILE_KINDS = (".csv", ".parquet", ".xlsx")


class PublishSettings(Table):
    """The table `[publish]`: where forecasts are delivered, beside the store."""

    path: str | None = None
    """A CSV, Parquet or Excel file to write. It may contain {series}, {gate} and {day}."""
    url: str | None = None
    """An address to send each forecast to."""
    token_env: str | None = None
    """The environment variable that holds the token for `url`."""
    levels: Levels | None = None
    """The quantiles to deliver. By default, all that the series publishes."""
    local_time: bool = False
    """Whether times are in the series' zone, and not in UTC."""

    @model_validator(mode="after")
    def _has_a_destination(self) -> Self:
        if not (self.path or self.url) or (self.token_env and not self.url):
            raise BadInput('Give path = "outbox/{series}_{gate}.csv", or a url.')
        if self.path and not self.path.lower().endswith(FILE_KINDS):
            raise BadInput(f"path = {self.path!r} must end in .csv, .parquet or .xlsx.")
        if self.url and (not self.url.startswith(("http://", "https://")) or "@" in self.url):
            raise BadInput("url must begin with http:// or https://. Give a secret by token_env.")
        return self


class RetentionSettings(Table):
    """The table `[retention]`: what may be deleted when it is old."""

    expert_forecasts: Duration | None = None
    """How long the experts' own forecasts are kept. By default, for ever."""
    weather_forecasts: Duration | None = None
    """How long the vintages of the inputs' forecasts are kept. By default, for ever."""

    @model_validator(mode="after")
    def _long_enough(self) -> Self:
        if self.expert_forecasts is not None and self.expert_forecasts < 30 * DAY:
            raise BadInput('Forecasts must be kept until they are scored. Give at least "30d".')
        if self.weather_forecasts is not None and self.weather_forecasts < 365 * DAY:
            raise BadInput('Experts are trained on past weather forecasts. Keep at least "1y".')
        return self
