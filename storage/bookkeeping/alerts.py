"""What each channel has been told, and the alerts' own files in the events table."""

from contextlib import AbstractContextManager

import numpy as np
import pyarrow as pa
from pydantic import TypeAdapter

from ..backends.location import open_folder
from ..events import Event, events_table
from ..layout import file_of, periods
from ..parquet import encode
from ..state import Condition
from ..store import Store

ALERTS = "_alerts"
"""In a series' folder, it has a file for each channel that knows of an open alert."""
_HEARD = TypeAdapter(dict[str, Condition])


def alerts_locked(location: str) -> AbstractContextManager[None]:
    """One lock for a whole store, as an alert may be about many series."""
    return open_folder(location).below(ALERTS).locked(patience=60)


class AlertLog:
    """What each channel has been told about one series. Change it under `alerts_locked`."""

    def __init__(self, store: Store) -> None:
        self._store, self._own = store, store.folder.below(ALERTS)

    def heard(self, channel: str) -> dict[str, Condition]:
        """The alerts that a channel knows to be open, by subject."""
        # If the file is lost, at worst an alert is sent twice.
        return self._own.read_or(f"{channel}.json", _HEARD.validate_json, {})

    def note(self, channel: str, subject: str, condition: Condition | None) -> None:
        """Note that a channel has heard of a condition or, with None, that it has cleared."""
        heard = {name: one for name, one in self.heard(channel).items() if name != subject}
        heard |= {subject: condition} if condition else {}
        if heard:
            self._own.write(f"{channel}.json", _HEARD.dump_json(heard))
        else:  # so that later runs need not read it
            self._own.remove(f"{channel}.json")

    def append(self, event: Event) -> None:
        """Add an event to the alerts' own file of its month."""
        path = file_of("events", periods(np.array([event.at]), "M")[0], part="alerts")
        before = [self._store.read_file(path)] if self._store.folder.exists(path) else []
        staged = self._own.stage(encode(pa.concat_tables([*before, events_table([event])])))
        self._store.folder.move(f"{ALERTS}/{staged}", path)
