"""Bids on `gefcom_l_day` with costs of 3 to 1, and the value at risk of a position in `eua`.

python benchmarks/quality/desk.py [STORE]
"""

import sys
import tempfile
from pathlib import Path

import pandas as pd

sys.path.insert(0, str(Path(__file__).parents[1]))
from common import backfill, command, markdown, standings, task_text


def bids(store):
    # Names of their own, since the store may hold the same tasks without costs or a position.
    text = task_text("gefcom_l_day").replace('name = "gefcom_l_day"', 'name = "bids"')
    (series := store / "bids.toml").write_text(text + "\n[costs]\nshort = 30\nlong = 10\n")
    backfill(series, store, "2010-10-01", "2012-01-01")
    board = standings(series, store, "2011-01-01", "2012-01-01")
    ours, others = board.loc["gridchorus"], board.drop(["gridchorus", "uniform"])
    best = (others["cost"] / others["our_cost"]).idxmin()
    rivals = {
        "our median": ours["cost_of_median"],
        f"`{best}`, the best expert": others["cost"][best],
    }
    rows = [["ours", f"{ours['cost']:,.0f}", ""]]
    rows += [
        [name, f"{cost:,.0f}", f"{cost / ours['cost'] - 1:+.1%}"] for name, cost in rivals.items()
    ]
    print(f"The load passed the bid in {ours['bid_passed']:.1%} of {ours['n']:,} hours.\n")
    print(markdown(["bid", "cost of its misses", "beside ours"], rows), "\n", flush=True)


def risk(store):
    text = task_text("eua").replace('name = "eua"', 'name = "position"')
    (series := store / "position.toml").write_text(text + "\n[position]\nsize = 1000\n")
    backfill(series, store, "2013-12-23", "2020-12-31")
    command("export", series, "risk_evaluation", "--out", store / "risk.csv", "--store", store)
    rows = [
        [
            *(f"{row.level:.0%}", f"{row.n:,}", row.breaches, f"{row.expected_breaches:.1f}"),
            *(f"{p:.2f}" for p in (row.kupiec_p, row.christoffersen_p)),
            f"{row.mean_loss_in_breaches / row.mean_shortfall_in_breaches:.2f}",
        ]
        for row in pd.read_csv(store / "risk.csv").itertuples()
    ]
    headings = ["level", "days", "breaches", "expected", "Kupiec's p", "Christoffersen's p"]
    print(markdown([*headings, "loss over shortfall"], rows))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        (folder := Path(sys.argv[1] if sys.argv[1:] else scratch)).mkdir(exist_ok=True)
        risk(folder)
        bids(folder)
