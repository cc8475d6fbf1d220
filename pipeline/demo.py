"""The files of the demo: its series, and a simulated feed up to the present hour."""

from importlib.resources import files
from pathlib import Path

from ..core.times import DAY, HOUR, now
from ..sources.series_file import read_series
from ..sources.simulated import simulated_load
from ..storage.files import Folder
from ..storage.store import Store

HISTORY = 800 * DAY
SHIFT_AGO = 12 * DAY


def write_demo(location: str) -> list[Path]:
    """Write or extend the feed beside the store's series, and return the series files."""
    folder: Folder = Store(location, "_demo").folder
    hour = now() // HOUR * HOUR
    if not folder.exists("began"):
        folder.write("began", str(hour).encode())
    began = int(folder.read("began"))
    name = "demo_load.toml"
    folder.write(name, files("gridchorus.configs").joinpath(name).read_bytes())
    calendar = read_series(folder.root / name).frame.calendar
    feed = simulated_load(began - HISTORY, hour, began - SHIFT_AGO, calendar)
    folder.write("demo_load.csv", feed.to_csv(index=False).encode())
    return [folder.root / name]
