"""Settings that say where a variable comes from, and when its values are known."""

from typing import Literal, Self

from pydantic import model_validator

from ..core.errors import BadInput
from .fields import Duration, Table


class SourceSettings(Table):
    path: str
    column: str | tuple[str, ...]
    time_column: str | None = None
    stamp: Literal["start", "end"] = "start"
    delay: Duration = 0
    known_at: str | None = None
    duplicates: Literal["error", "last"] = "error"

    @model_validator(mode="after")
    def _one_clock(self) -> Self:
        if self.known_at and self.delay:
            raise BadInput("Both delay and known_at say when a value is known. Keep one.")
        return self


class InputSettings(SourceSettings):
    known: Literal["observed", "ahead"] = "observed"

    @model_validator(mode="after")
    def _ahead_has_no_clock(self) -> Self:
        if self.known == "ahead" and (self.known_at or self.delay):
            raise BadInput('known = "ahead" means always known. Remove delay and known_at.')
        return self
