"""V'yugin and Trunov's load experiment, through the whole pipeline."""

import json
import re
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from output import SHARED, table

TASK = SHARED / "tasks" / "gefcom_l_paper.toml"
PAPER = {  # read from the authors' figure
    "none": {"wa": 11.1, "aa": 10.85},
    "binary": {"wa": 9.15, "aa": 8.9},
    "smooth": {"wa": 8.4, "aa": 8.3},
}


def mean_crps(**settings):
    text = TASK.read_text().replace('path = "', f'path = "{TASK.parent.as_posix()}/')
    for key, value in settings.items():
        text, found = re.subn(rf"(?m)^{key} = .*", f'{key} = "{value}"', text)
        assert found == 1, f"{TASK} must set {key} once"
    with TemporaryDirectory() as folder:
        (task := Path(folder, TASK.name)).write_text(text)
        command = [Path(sys.executable).with_name("gridchorus"), "backfill", task, "--direct"]
        command += ["--from", "2011-01-01", "--to", "2011-12-01"]
        command += ["--json", "--store", Path(folder, "store")]
        board = json.loads(subprocess.check_output(command))[0]["leaderboard"]
    return next(r["crps"] for r in board if (r["window"], r["forecaster"]) == ("all", "gridchorus"))


if __name__ == "__main__":
    rows = []
    for confidence, quoted in PAPER.items():
        rows.append([confidence])
        for method, theirs in quoted.items():
            rows[-1] += [theirs, f"{mean_crps(method=method, confidence=confidence):.2f}"]
    table("Mean CRPS, MW", ["confidence", "WA, paper", "WA, ours", "AA, paper", "AA, ours"], rows)
