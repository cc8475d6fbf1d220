"""A month ahead on GEFCom2014's own task, a year ahead, and the first day of a 14-day horizon.

python benchmarks/quality/far_leads.py [--store DIR] [month] [year] [first_day]
"""

import argparse
import sys
import tempfile
from pathlib import Path

import pandas as pd

sys.path.insert(0, str(Path(__file__).parents[1]))
from common import SHARED, backfill, markdown, standings, task_text


def our_scores(store, name, start):
    scores = pd.read_parquet(store / name / "scores", filters=[("forecaster", "=", "gridchorus")])
    return scores[scores["issued_at"] >= start]


def month(store):
    series = SHARED / "tasks/gefcom_l_month.toml"
    seconds, _ = backfill(series, store, "2009-01-01", "2012-01-01")
    scores = our_scores(store, "gefcom_l_month", "2011-01-01")
    ours = scores.groupby(scores["issued_at"].dt.strftime("%Y-%m"))["crps"].mean() / 2
    board = pd.read_csv(SHARED / "data/gefcom2014_leaderboard.csv", index_col="month").loc[
        ours.index
    ]
    table = board[["rank1", "rank2", "benchmark"]].copy()
    table.insert(0, "ours", ours)
    places = board.filter(like="rank").lt(ours, axis=0).sum(axis=1) + 1
    rows = [[name, *(f"{v:.2f}" for v in row), places[name]] for name, row in table.iterrows()]
    rows.append(["mean", *(f"**{v:.2f}**" for v in table.mean()), ""])
    print(markdown(["month", "gridchorus", "best entry", "second", "benchmark", "our place"], rows))
    covered = scores["pit"].between(0.05, 0.95).mean()
    print(
        f"\nThe 90% band held {covered:.1%}. The 36 gates took {seconds:.0f} CPU s.\n", flush=True
    )


def year(store):
    """Each year twice: as the only gate of an empty store, and in a monthly series from 2009 on."""
    text = task_text("gefcom_e_day").replace('known = "ahead"', "")
    text = text.replace('at = "00:00"\nhorizon = 24', 'every = "1mo"\nhorizon = "1y"')
    (running := store / "running.toml").write_text(text.replace("gefcom_e_day", "running"))
    rows = []
    for number in range(2011, 2015):
        gate = f"{number}-01-01", f"{number}-01-02"
        (alone := store / f"{number}.toml").write_text(text.replace("gefcom_e_day", f"y{number}"))
        backfill(running, store, "2009-01-01", gate[0])
        for title, series in [("an empty store", alone), ("gates since 2009", running)]:
            seconds, gigabytes = backfill(series, store, *gate)
            board = standings(series, store, *gate)
            scores = (f"{board['crps'][n]:.1f}" for n in ("gridchorus", "last_year", "climatology"))
            covered = f"{board['coverage_90']['gridchorus']:.2%}"
            rows.append([number, title, *scores, covered, f"{seconds:.0f}", f"{gigabytes:.2f}"])
    headings = ["year", "from", "CRPS", "`last_year`", "`climatology`", "90% covers", "CPU s", "GB"]
    print(markdown(headings, rows), "\n", flush=True)


def first_day(store):
    found = {}
    for name, horizon in [("fortnight", '"14d"'), ("gefcom_l_day", "24")]:
        text = task_text("gefcom_l_day").replace("horizon = 24", f"horizon = {horizon}")
        (series := store / f"{name}.toml").write_text(text.replace("gefcom_l_day", name))
        seconds, _ = backfill(series, store, "2010-10-01", "2012-01-01")
        scores = our_scores(store, name, "2011-01-01")
        found[name] = scores.groupby((scores["lead"] - 1) // 24 + 1)["crps"].mean()
        print(
            f"{name}: {seconds:.0f} CPU s; CRPS by day {found[name].round(3).tolist()}", flush=True
        )
    print(f"On the first day: {found['fortnight'][1] / found['gefcom_l_day'][1] - 1:+.2%}.")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (month, year, first_day)}
    parser = argparse.ArgumentParser()
    parser.add_argument("parts", nargs="*")
    parser.add_argument("--store")
    asked = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        (folder := Path(asked.store or scratch)).mkdir(exist_ok=True)
        for name in asked.parts or parts:
            parts[name](folder)
