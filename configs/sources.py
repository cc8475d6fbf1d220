"""Settings that say where a variable comes from, and when its values are known."""

from typing import Literal, Self

from pydantic import model_validator

from ..core.errors import BadInput
from ..core.times import HOUR
from .fields import Duration, Periods, Table


class FileSettings(Table):
    path: str
    column: str | tuple[str, ...]
    time_column: str | None = None
    stamp: Literal["start", "end"] = "start"
    known_at: str | None = None
    duplicates: Literal["error", "last"] = "error"


class ForecastSettings(FileSettings):
    """Vintages are dated by a column issued_at, by `lead`, or else by when they are ingested."""

    lead: Duration | None = None


class SourceSettings(FileSettings):
    delay: Duration = 0

    @model_validator(mode="after")
    def _one_clock(self) -> Self:
        if self.known_at and self.delay:
            raise BadInput("Both delay and known_at say when a value is known. Keep one.")
        return self


class TargetSettings(SourceSettings):
    exclude: Periods = ()
    trust: Periods = ()
    stale_after: Duration = 3 * HOUR


class InputSettings(SourceSettings):
    known: Literal["observed", "ahead"] = "observed"
    forecast: ForecastSettings | None = None

    @model_validator(mode="after")
    def _ahead_has_no_clock(self) -> Self:
        if self.known == "ahead" and (self.known_at or self.delay or self.forecast):
            raise BadInput('known = "ahead" is always known. Remove delay, known_at and forecast.')
        return self
