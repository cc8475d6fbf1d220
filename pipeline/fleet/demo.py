"""The files of the demo: its series, and simulated feeds up to the present hour."""

from importlib.resources import files
from pathlib import Path

from ...core.time.moments import DAY, HOUR, now
from ...sources.simulated import simulated_load, simulated_prices, simulated_zones
from ...storage.backends.location import local_folder
from .series_files import one_job

HISTORY = 500 * DAY
SHIFT_AGO = 12 * DAY


def write_demo(location: str) -> list[Path]:
    """Write or extend the feeds beside the store's series, and return the series files."""
    folder = local_folder(location).below("_demo")
    hour = now() // HOUR * HOUR
    if not folder.exists("began"):
        folder.write("began", str(hour).encode())
    began = int(folder.read("began"))
    paths = [
        folder.root / name for name in ("demo_price.toml", "demo_load.toml", "demo_zones.toml")
    ]
    for path in paths:
        folder.write(path.name, files("gridchorus.configs").joinpath(path.name).read_bytes())
    calendar = one_job(paths[1], location).series.frame.calendar
    for name, feed in {
        # The files run a little ahead, but no value is read before its interval is over.
        "demo_price.csv": simulated_prices(began - HISTORY, hour + DAY),
        "demo_load.csv": simulated_load(
            began - HISTORY, hour + 2 * HOUR, began - SHIFT_AGO, calendar
        ),
        "demo_zones.csv": simulated_zones(began - HISTORY, hour + 3 * DAY, calendar),
    }.items():
        folder.write(name, feed.to_csv(index=False).encode())
    return paths
