"""SIGKILL a run a hundred times while it writes, rerun it, and compare with an undisturbed one.

python benchmarks/kills.py
"""

import random
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from common import ROOT

sys.path += [str(ROOT / "tests"), str(ROOT / "tests/pipeline/runs")]

from helpers import Site, assert_same_tables
from test_crashes import END, START, TABLES, data, kill_while_writing, twin

KILLS = 100


def main(folder):
    begun = Site(folder / "begun").deliver(data(START))
    begun.run(START)
    calm = twin(begun, folder / "calm")
    calm.run(END)

    def trial(seed):
        site = twin(begun, folder / str(seed))
        hit = kill_while_writing(site, random.Random(seed))
        left = site.job.store.state().last_gate
        site.run(END)
        assert_same_tables(calm, site, TABLES, ignore=())
        return [left] * hit

    stages, tried = [], 0
    with ThreadPoolExecutor(2) as pool:
        while missing := KILLS - len(stages):
            stages += [s for hit in pool.map(trial, range(tried, tried + missing)) for s in hit]
            tried += missing
    counts = [stages.count(gate) for gate in sorted(set(stages))]
    print(f"{KILLS} runs were killed, and every rerun gave the undisturbed tables.")
    print(f"By the number of spans committed before the kill: {counts}.")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
