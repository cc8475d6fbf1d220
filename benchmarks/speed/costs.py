"""The cost of the pipeline with the default pool, each figure for a whole process.

python benchmarks/speed/costs.py [hourly] [prefect] [five_years]
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np

sys.path.append(str(Path(__file__).resolve().parent.parent))
from common import SHARED, backfill, command

ROLLING = SHARED / "tasks/gefcom_l_rolling.toml"


def hourly(folder):
    """Hourly runs on a year's store and on a month's, in turns."""
    backfill(ROLLING, folder / "year", "2010-12-15", "2011-12-15")
    backfill(ROLLING, folder / "month", "2011-11-15", "2011-12-15")

    def run(store, hour):
        at = f"2011-12-15T{hour:02}:00"
        return command("run", ROLLING, "--at", at, "--direct", "--store", folder / store)[1]

    month, year = np.median([(run("month", h), run("year", h)) for h in range(7)], axis=0)
    print(f"An hourly run: {month:.2f} CPU s on a month's store, {year:.2f} on a year's.")


def prefect(folder):
    """Wall time, as the server works in another process. Its start is timed by an idle run."""

    def seconds(store, *more, end="2012-01-01"):
        dates, began = ("--from", "2010-10-01", "--to", end), time.perf_counter()
        command(
            "backfill", SHARED / "tasks/gefcom_l_day.toml", *dates, "--store", folder / store, *more
        )
        return time.perf_counter() - began

    # Prefect's first start on a machine also creates its database.
    seconds("first start", end="2010-10-02")
    direct, flow = seconds("direct", "--direct"), seconds("flow")
    start = seconds("flow") - seconds("direct", "--direct")
    print(f"gefcom_l_day: {direct:.0f} s direct; {flow:.0f} s as a flow, {start:.0f} s to start.")


def five_years(folder):
    """Beside the first and the last of those years alone, since memory must not grow with time."""
    for first, end in [(2007, 2012), (2007, 2008), (2011, 2012)]:
        store = folder / f"{first} to {end}"
        seconds, gigabytes = backfill(ROLLING, store, f"{first}-01-01", f"{end}-01-01")
        print(f"{first} to {end - 1}: {seconds:.0f} CPU s, {gigabytes:.2f} GB.", flush=True)


if __name__ == "__main__":
    for name in sys.argv[1:] or ["hourly", "prefect", "five_years"]:
        with tempfile.TemporaryDirectory() as scratch:
            globals()[name](Path(scratch))
