"""What the terminal says: the leaderboard, the forecast, its delivery, and refused changes."""

import json

import pytest
from helpers import CHEAP, command

from gridchorus.core.errors import BadInput
from gridchorus.pipeline.changes import check_changes
from gridchorus.pipeline.operations import delivery


def test_the_members_of_a_panel_are_listed_only_with_all(site):
    panel = '[[experts]]\nkind = "gmm_specialists"\npanel = true\nwindow = "8w"\n'
    site.configure(rest=CHEAP + panel).backfill("2024-03-01", "2024-03-02")
    words = ("evaluate", site.series, "--store", site.store)
    short, full = command(*words), command(*words, "--all")
    assert "gmm_" not in short and "the best single forecaster" in " ".join(short.split())
    cells = {line.split()[0]: line.split() for line in full.splitlines() if line.startswith(" g")}
    rows = {row["forecaster"]: row for row in json.loads(command(*words, "--json"))}
    assert set(cells) == {name for name in rows if name.startswith("g")} > {"gmm", "gmm_all"}
    assert float(cells["gmm"][4]) == pytest.approx(rows["gmm"]["mae"], rel=1e-3)
    assert cells["gmm"][5] == f"{rows['gmm']['mape']:.1%}"
    assert max(map(len, full.splitlines())) <= 80


@pytest.mark.parametrize(("status", "said"), [(200, "posted"), (500, "waits"), (422, "parked")])
def test_run_ends_with_the_forecast_and_where_it_went(site, receiver, monkeypatch, status, said):
    monkeypatch.setattr(delivery, "PAUSES", ())
    receiver.status = status
    site.configure(rest=f'{CHEAP}[publish]\npath = "out/{{gate}}.csv"\nurl = "{receiver.url}"')
    site.backfill("2024-03-01", "2024-03-01T10:00")
    text = command("run", site.series, "--at=2024-03-01T10:00", "--direct", "--store", site.store)
    forecast, where = text.split("Forecast of north at 2024-03-01 10:00 CET")[1].split("stored in")
    median = float(forecast.split("Fri 01 Mar 12:00")[1].split()[2].replace(",", ""))
    assert median == pytest.approx(site.table("forecasts")["q50"].iloc[-1], rel=1e-3)
    assert said in where and receiver.url not in text
    assert (str(site.folder / "out/20240301T0900Z.csv") in where) == (status == 200)


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ({"schedule": 'at = "10:00"\nhorizon = 3'}, 'schedule.every was "1h" and is not set'),
        ({"target": 'stamp = "end"'}, 'target.stamp was "start" and is "end"'),
        ({"rest": "[aggregator]\neta = 2\nforget = 0.1"}, "aggregator.eta was [1, 4] and is 2."),
        ({"rest": '[aggregator]\nmethod = "ewa"'}, 'aggregator.method was "boa" and is "ewa"'),
    ],
)
def test_a_refused_change_is_named_as_in_the_series_file(site, change, said):
    before = site.job.series
    with pytest.raises(BadInput) as refusal:
        check_changes(site.configure(**change).job, before)
    assert said in str(refusal.value)
