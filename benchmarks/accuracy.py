"""The accuracy tasks, through `gridchorus backfill`. With none named it rewrites the docs' table.

python benchmarks/accuracy.py [--store DIR] [TASK…]
"""

import argparse
import tempfile
from concurrent.futures import ThreadPoolExecutor
from functools import partial

from common import ROOT, SHARED, backfill, markdown, standings

# first gate, scored from, scored to; and the CRPS of Chronos-2 and of OpenSTEF on the same gates
TASKS = {
    "gefcom_l_hour": ("2010-10-01", "2011-01-01", "2012-01-01", "1.69", ""),
    "gefcom_l_day": ("2010-10-01", "2011-01-01", "2012-01-01", "5.28", "6.15 (5.14)"),
    "gefcom_e_day": ("2013-10-01", "2014-01-01", "2015-01-01", "47.1", "53.1 (45.8)"),
    "nsw_day": ("2025-02-01", "2025-05-01", "2026-05-01", "241", ""),
    "nsw_desk": ("2025-02-01", "2025-05-01", "2026-05-01", "", ""),
    "pjm_weather": ("2024-10-01", "2025-01-01", "2026-01-01", "", ""),
    "caiso_weather": ("2024-10-01", "2025-01-01", "2026-01-01", "", ""),
    "france_weather": ("2023-10-01", "2024-01-01", "2025-01-01", "", ""),
    "postcovid": ("2019-10-01", "2020-01-01", "2021-01-01", "12.39", ""),
    "nyiso_operator": ("2018-10-01", "2019-01-01", "2020-01-01", "", ""),
}
HEADINGS = [
    "task",
    "CRPS",
    "Chronos-2",
    "OpenSTEF",
    "90% covers",
    "MAE",
    "best expert",
    "CPU s",
    "GB",
]
MARK = "<!-- accuracy -->\n"


def row(store, task):
    first, start, end, *rivals = TASKS[task]
    series = SHARED / f"tasks/{task}.toml"
    seconds, gigabytes = backfill(series, store, first, end)
    board = standings(series, store, start, end)
    ours = board.loc["gridchorus"]
    best = board.drop(["gridchorus", "uniform"])["relative"].nsmallest(1)
    beside = f"`{best.index[0]}`, {best.iloc[0] - 1:+.1%}"
    cost = (f"{seconds:.0f}", f"{gigabytes:.2f}")
    return [
        f"`{task}`",
        f"**{ours['crps']:.4g}**",
        *rivals,
        f"{ours['coverage_90']:.1%}",
        f"{ours['mae']:.4g}",
        beside,
        *cost,
    ]


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("tasks", nargs="*")
    parser.add_argument("--store")
    asked = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch, ThreadPoolExecutor(2) as pool:
        rows = list(pool.map(partial(row, asked.store or scratch), asked.tasks or TASKS))
    print(table := markdown(HEADINGS, rows))
    if not asked.tasks:
        page = ROOT / "docs/benchmarks.md"
        before, _, after = page.read_text().split(MARK)
        page.write_text(MARK.join([before, f"\n{table}\n\n", after]))


if __name__ == "__main__":
    main()
