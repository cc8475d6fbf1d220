"""The tutorial's commands run, and give a good forecast."""

import runpy

import pandas as pd
from helpers import ROOT, command
from typer.main import get_command

from gridchorus.cli.main import app

follow = runpy.run_path(str(ROOT / "docs/scripts/tutorial.py"))["follow"]


def quickly(name, *arguments):
    if name == "serve":  # it has a test of its own
        get_command(app).commands[name].make_context(name, list(arguments))
        return ""
    if name == "run":  # a short backfill takes the place of thirteen weeks of warm-up
        today = pd.Timestamp.now("Europe/Berlin").date()
        start, end = (today - pd.Timedelta(days=days) for days in (11, 1))
        command("backfill", *arguments, "--from", start, "--to", end, "--direct")
        arguments += ("--direct",)
    return command(name, *arguments)


def test_the_tutorial_gives_a_good_forecast(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("GRIDCHORUS_STORE", raising=False)
    printed = follow(quickly)

    assert list(printed) == ["init", "run", "export", "evaluate", "serve", "status"]
    assert "SIMULATED" in printed["evaluate"]
    assert 'holidays = "DE"' in (tmp_path / "north.toml").read_text()
    latest = pd.read_csv("latest.csv")
    assert 23 <= len(latest) <= 25 and set(latest["status"]) == {"ok"}
    assert list(tmp_path.glob("outbox/north_*.csv"))
    observed = pd.read_parquet("gridchorus-data/north/observations")
    assert "temperature.forecast" in set(observed["variable"])
    scores = pd.read_parquet("gridchorus-data/north/scores")
    ours = scores[scores["forecaster"] == "gridchorus"]
    assert ours["crps"].mean() < 0.04 * ours["outcome"].mean()  # the data change with the date
