"""What the benchmarks share."""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import pandas as pd

ROOT = Path(__file__).resolve().parent.parent
SHARED = (ROOT / os.environ.get("GRIDCHORUS_SHARED", "../shared")).resolve()


def markdown(headings, rows):
    lines = [headings, ["---"] * len(headings), *rows]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)


def command(*arguments):
    """Run gridchorus. Returns its output, its CPU seconds and its peak gigabytes."""
    line = [sys.executable, "-m", "gridchorus", *map(str, arguments)]
    with tempfile.TemporaryFile("w+") as errors:
        process = subprocess.Popen(line, stdout=subprocess.PIPE, stderr=errors, text=True)
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
        errors.seek(0)
        if status:
            raise SystemExit(errors.read())
    return output, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 2**20


def backfill(series, store, start, end):
    return command("backfill", series, "--from", start, "--to", end, "--direct", "--store", store)[
        1:
    ]


def standings(series, store, start, end):
    output = command("evaluate", series, "--from", start, "--to", end, "--json", "--store", store)[
        0
    ]
    return pd.DataFrame(json.loads(output)).set_index("forecaster")


def task_text(task):
    """A task's series file, to be saved anywhere."""
    return (SHARED / f"tasks/{task}.toml").read_text().replace("../data", f"{SHARED}/data")
