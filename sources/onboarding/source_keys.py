"""The settings that read one source: its rows, and which end of an interval its times mark."""

from typing import NamedTuple

from ...configs.sources import ReaderSettings
from ...core.time.moments import DAY, HOUR
from ..reader.cells import Cells
from ..reader.times.table_times import TableTimes
from .guesses import table_times
from .inspection import Inspection, inspect
from .series_text import Draft, Setting


class Source(NamedTuple):
    """One column as it was read, and the settings beside `path` and `column` that read it so."""

    found: Inspection
    keys: list[Setting]
    start: int
    end: int
    """When its first value begins, and its last one ends."""

    @classmethod
    def of(cls, found: Inspection, keys: list[Setting]) -> "Source":
        """Work out the extent of what was read."""
        return cls(found, keys, int(found.starts.min()), int(found.starts.max()) + found.step)

    def put(self, setting: Setting) -> None:
        """Add a setting, in place of any with its key."""
        self.keys[:] = [*(one for one in self.keys if one.key != setting.key), setting]


def read_source(
    draft: Draft,
    tables: list[Cells],
    given: ReaderSettings,
    zone: str,
    target: Source | None = None,
) -> Source:
    """Read the column that `given` names. For a file of weather, `target` is the load."""
    source = given.model_copy(update={"time_zone": None})
    times = table_times(tables[0], source)
    why = "the file does not say whether its times start or end their intervals"
    if not source.stamp and times.says_end is None and not times.names_intervals:
        if target and target.found.times.columns.names == times.columns.names:
            ends, why = target.found.ends, "the times are taken to be written as the load's are"
        elif ends := _ends_at_midnight(times):
            why = "the first time is a step after midnight, and the last is midnight"
        source = source.model_copy(update={"stamp": "end" if ends else "start"})
    found = inspect(tables, source, zone)
    own = given.model_dump(exclude_defaults=True, exclude={"column", "time_zone"})
    keys = [Setting(key, value) for key, value in own.items()]
    stamp = "end" if found.ends else "start"
    if not given.stamp and not found.stamp_is_known:
        remedy = "change it for the weather in the series file" if target else "give --stamp"
        keys.append(draft.assume("stamp", stamp, f"{why}. If that is wrong, {remedy}."))
    elif not (given.stamp or given.cumulative or times.names_intervals) and found.step < DAY:
        keys.append(Setting("stamp", stamp, "as the file says"))
    return Source.of(found, keys)


def _ends_at_midnight(times: TableTimes) -> bool:
    """Whether whole days run from one step after midnight up to the next midnight."""
    days = max(times.parsed.days.values(), key=lambda some: (some > 0).sum())
    readings = (days * DAY + times.parsed.seconds)[(days > 0) & (times.parsed.seconds >= 0)]
    return len(readings) > 0 and readings.max() % DAY == 0 and 0 < readings.min() % DAY <= HOUR
