"""What the child process costs: a backfill of hourly gates with the manual's own expert.

It is asked about one gate at a time, and does almost nothing, which is the worst case.
"""

import re
import sys
import tempfile
import time
from contextlib import nullcontext
from pathlib import Path
from unittest.mock import patch

sys.path.append(str(Path(__file__).resolve().parent.parent))
from common import ROOT, markdown

import gridchorus
from gridchorus.experts.own import factory as own

sys.path.append(str(ROOT / "tests"))
from helpers import Site

EXPERT = '[[experts]]\nkind = "python"\nfactory = "my_experts:Yesterday"'


def main():
    manual = (ROOT / "docs/own-experts.md").read_text()
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        site = Site(Path(folder)).configure('every = "1h"\nhorizon = 24', EXPERT)
        (site.folder / "my_experts.py").write_text(
            re.findall(r"(?s)```python\n(.*?)```", manual)[0]
        )
        for where in ("warm-up", "a thread", "a child process"):
            in_thread = patch.object(own, "Isolated", lambda expert, *_: expert)
            with nullcontext() if where == "a child process" else in_thread:
                began, end = (
                    time.perf_counter(),
                    "2024-01-02" if where == "warm-up" else "2024-04-01",
                )
                tables = gridchorus.backtest(site.series, "2024-01-01", end)
            gates = tables.forecasts["issued_at"].nunique()
            rows.append((where, gates, f"{time.perf_counter() - began:.1f}"))
    print(markdown(["the expert works in", "gates", "seconds"], rows[1:]))


if __name__ == "__main__":
    main()
