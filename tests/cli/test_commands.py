import json
import subprocess
import sys

import pandas as pd
import pytest
from helpers import Site, feed, gridchorus, stamp

DAYS = ("--from", "2024-03-01", "--to", "2024-03-08")


@pytest.fixture(scope="module")
def filled(tmp_path_factory):
    site = Site(tmp_path_factory.mktemp("filled")).configure(temperature='known = "ahead"')
    site.backfill(DAYS[1], DAYS[3])
    return site


def test_help_imports_nothing_heavy():
    code = "import sys, gridchorus.cli.main; print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"numpy", "pandas", "prefect", "pydantic"} & set(modules)
    assert "backfill" in gridchorus("--help").stdout


@pytest.mark.parametrize(
    ("spoil", "arguments", "said"),
    [
        (lambda s: s.series.unlink(), DAYS, "north.toml: There is no such file"),
        (lambda s: (s.folder / "data.csv").unlink(), DAYS, "data.csv: There is no such file"),
        (lambda s: s.configure(top="colour = 1"), DAYS, "Unknown key 'colour'"),
        (lambda s: s.deliver(feed().rename(columns={"load": "lode"})), DAYS, "no column 'load'"),
        (lambda s: None, ("--from", "2023-09-03"), "too little history"),
        (lambda s: None, ("--from", "2024-03-02", "--to", "2024-03-01"), "not before --to"),
        (lambda s: None, ("--from", "2199-01-01"), "future"),
    ],
)
def test_bad_input_gets_one_message_and_writes_nothing(site, spoil, arguments, said):
    spoil(site)
    done = site.command_here("backfill", *arguments)
    assert (done.returncode, done.stdout, len(done.stderr.splitlines())) == (2, "", 1)
    assert said in done.stderr
    assert not site.store.exists()


def test_bad_input_leaves_an_existing_store_as_it_was(site):
    site.backfill(DAYS[1], DAYS[3])
    before = site.snapshot()
    site.deliver(feed().assign(load=1.0, temperature="warm"))
    done = site.command("backfill")  # a real process, where a stray warning would show too
    assert (done.returncode, done.stdout, len(done.stderr.splitlines())) == (2, "", 1)
    assert site.snapshot() == before


def test_evaluate_prints_the_leaderboard_and_its_caveat(filled):
    assert "flatters" in filled.command_here("evaluate").stdout
    board = json.loads(filled.command_here("evaluate", "--from", "2024-03-07", "--json").stdout)
    scores = filled.table("scores")
    scores = scores[scores["issued_at"] >= stamp("2024-03-07")]
    expected = scores.groupby("forecaster")["crps"].mean().to_dict()
    assert {row["forecaster"]: row["crps"] for row in board} == pytest.approx(expected)


def test_export_narrows_by_gate_and_level(filled, tmp_path):
    out = tmp_path / "latest.csv"
    options = ("--gate", "latest", "--levels", "0.05,0.5", "--local-time")
    assert filled.command_here("export", "forecasts", "--out", out, *options).returncode == 0
    rows = pd.read_csv(out)
    assert rows["issued_at"].tolist() == ["2024-03-07 23:00:00+01:00"] * 3
    assert list(rows.columns[-3:]) == ["mean", "q05", "q50"]
    done = filled.command_here("export", "forcasts", "--out", out)
    assert (done.returncode, "Did you mean 'forecasts'" in done.stderr) == (2, True)


def test_hindsight_agrees_with_the_leaderboard(filled):
    found = json.loads(filled.command_here("evaluate", "--hindsight", "--json").stdout)
    crps = filled.table("leaderboard").query("window == 'all'").set_index("forecaster")["crps"]
    assert found["best_expert"] == crps[["climatology", "seasonal_naive"]].idxmin()
    assert found["expert_regret"] == pytest.approx(
        crps["gridchorus"] - crps[found["best_expert"]], 1e-5
    )
    assert found["mix_regret"] >= found["expert_regret"]


@pytest.mark.parametrize(("name", "written"), [("report.tmp", True), ("report.DOCX", False)])
def test_report_refuses_only_the_names_of_other_kinds_of_document(filled, tmp_path, name, written):
    done = filled.command_here("report", "--out", tmp_path / name)
    assert (done.returncode, (tmp_path / name).exists()) == (0 if written else 2, written)
