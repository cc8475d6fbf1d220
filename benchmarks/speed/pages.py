"""The monitor's cost: each page on two years of hourly runs, and the front page with 200 series.

python benchmarks/speed/pages.py [STORE]

Without a STORE that holds 2010 and 2011 of gefcom_l_rolling, making one takes a quarter of an hour.
"""

import shutil
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import httpx

sys.path.append(str(Path(__file__).resolve().parent.parent))
from common import SHARED, backfill, markdown

NAME = "gefcom_l_rolling"
PAGES = ["", "?gate=2010-06-15T12:00", "/experts", "/evaluation", "/data"]


def measure(store, paths):
    command = [sys.executable, "-m", "gridchorus", "monitor", "--port=0", f"--store={store}"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as monitor:
        try:
            client = httpx.Client(base_url=monitor.stdout.readline().split()[1], timeout=60)
            client.get("/openapi.json")
            for path in paths:
                seconds = []
                for _ in range(5):
                    start = time.perf_counter()
                    size = len(client.get(path).raise_for_status().content)
                    seconds.append(time.perf_counter() - start)
                yield path, f"{seconds[0]:.2f}", f"{sorted(seconds)[2]:.2f}", f"{size / 1e6:.2f}"
        finally:
            monitor.terminate()


def fleet_like(one, store):
    """The front page reads only these two files of a series."""
    for number in range(200):
        shutil.copytree(
            one / "_state", store / f"s{number}/_state", ignore=shutil.ignore_patterns("*.npz")
        )
        settings = (one / "series.json").read_text().replace(f'"{NAME}"', f'"s{number}"')
        (store / f"s{number}/series.json").write_text(settings)
    return store


if __name__ == "__main__":
    with TemporaryDirectory() as scratch:
        store = Path(sys.argv[1] if sys.argv[1:] else f"{scratch}/one")
        if not (store / NAME).exists():
            backfill(SHARED / f"tasks/{NAME}.toml", store, "2010-01-01", "2012-01-01")
        rows = [*measure(store, [f"/series/{NAME}{page}" for page in PAGES])]
        rows += measure(fleet_like(store / NAME, Path(scratch, "fleet")), ["/", "/metrics"])
        print(markdown(["page", "first visit, s", "median, s", "MB"], rows))
