"""The scores of the periods on `gefcom_l_day`, and what paths add to a backfill's time and size.

python benchmarks/quality/paths.py [--store DIR] [--task TASK --from DATE --to DATE]
"""

import argparse
import sys
import tempfile
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))
from common import SHARED, markdown

from gridchorus.core.time.moments import period
from gridchorus.pipeline.fleet.series_files import one_job
from gridchorus.pipeline.queries.periods import period_scores
from gridchorus.pipeline.requests import Backfill
from gridchorus.pipeline.runs.execute import execute
from gridchorus.pipeline.runs.steps import Steps
from gridchorus.pipeline.steps import evaluate, publish
from gridchorus.storage import commit

TABLES = ("_paths", "periods", "period_scores")
spent = []


def timed(work, counts=lambda *_: True):
    def wrapped(*arguments, **keywords):
        start = time.process_time()
        try:
            return work(*arguments, **keywords)
        finally:
            spent.append((time.process_time() - start) * counts(*arguments))

    return wrapped


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("--store")
    parser.add_argument("--task", default="gefcom_l_day")
    parser.add_argument("--from", dest="start", default="2010-10-01")
    parser.add_argument("--to", dest="end", default="2012-01-01")
    asked = parser.parse_args()
    publish.read_off_paths = timed(publish.read_off_paths)
    evaluate.score_periods = timed(evaluate.score_periods)
    commit.Commit.write = timed(commit.Commit.write, lambda _, path, rows: path.startswith(TABLES))
    with tempfile.TemporaryDirectory() as scratch:
        job = one_job(SHARED / f"tasks/{asked.task}.toml", asked.store or scratch)
        start = time.process_time()
        execute(job, Backfill(asked.start, asked.end), Steps(draw_paths=timed(Steps.draw_paths)))
        seconds = time.process_time() - start
        sizes = {p: p.stat().st_size for p in Path(str(job.store.folder)).rglob("*.parquet")}
        means = period_scores(job, *period("2011-01-01", None, job.series.time_zone))[1]
    ours = sum(size for path, size in sizes.items() if path.parts[-3] in TABLES)
    rows = [
        [row.period, row.quantity, row.rule, f"{row.score:.4g}", f"{row.coverage_90:.1%}"]
        for row in means.itertuples()
    ]
    print(markdown(["period", "quantity", "rule", "score", "90% covers"], rows))
    print(f"Paths add {sum(spent) / (seconds - sum(spent)):.1%} to {seconds:.0f} CPU seconds,")
    print(f"and {ours / (sum(sizes.values()) - ours):.1%} to the size of the tables.")


if __name__ == "__main__":
    main()
