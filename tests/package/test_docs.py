"""The manual's examples run."""

import inspect
import re
import shlex
from importlib import import_module

import pandas as pd
import pytest
from helpers import ROOT, command, feed
from typer.main import get_command

from gridchorus.cli.main import app
from gridchorus.pipeline.alert_kinds import KINDS
from gridchorus.pipeline.runs import run
from gridchorus.pipeline.runs.steps import DIRECT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
WITH_OWN_TESTS = ("tutorial.md", "desk.md")
OTHER_PAGES = [page for page in PAGES if page.name not in WITH_OWN_TESTS]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.DOTALL)


def test_the_engines_examples_run():
    names = {}
    exec("\n".join(blocks(ROOT / "docs/aggregators.md", "python")), names)
    assert names["result"].weights.shape == (501, 2, 99)


def test_the_runbook_lists_every_kind_of_alert_and_note():
    runbook = (ROOT / "monitor/runbook.md").read_text()
    rows = re.findall(r"^\| `(\w+)` \| (.+) \| (.+) \|$", runbook, re.MULTILINE)
    assert rows == [(name, *kind) for name, kind in KINDS.items()]


def test_the_example_series_runs(site):
    site.series.write_text(blocks(ROOT / "docs/settings.md", "toml")[0])
    assert site.backfill("2023-10-01", "2023-10-01T02:00").gates == 2


def test_every_fragment_of_settings_fits_the_example(site):
    example = blocks(ROOT / "docs/settings.md", "toml")[0]
    fragments = [
        block for page in OTHER_PAGES for block in blocks(page, "toml") if "time_zone" not in block
    ]
    (site.folder / "my_experts.py").write_text(blocks(ROOT / "docs/own-experts.md", "python")[0])
    assert len(fragments) >= 5
    for fragment in fragments:
        site.series.write_text(example + fragment)
        assert site.job.series.name == "north"


def test_the_manuals_commands_run(tmp_path, monkeypatch):
    """Those that serve or need a cluster have tests of their own, and are only parsed here."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("GRIDCHORUS_STORE", raising=False)
    rows = feed("2023-09-17")
    rows[["time", "load"]].to_csv("export.csv", index=False, sep=";", decimal=",")
    rows[["time", "temperature"]].to_csv("weather.csv", index=False)
    zones = pd.concat([rows.assign(zone=zone) for zone in ("North", "South")])
    zones[zones["time"] < "2023-09-16"].to_csv("zones.csv", index=False)
    cheap = '[[experts]]\nkind = "climatology"'
    (tmp_path / "zones.toml").write_text(blocks(ROOT / "docs/scaling.md", "toml")[0] + cheap)
    lines = [
        line for page in OTHER_PAGES for block in blocks(page, "sh") for line in block.splitlines()
    ]
    for name, *arguments in (
        shlex.split(one, True)[1:] for one in lines if one.startswith("gridchorus")
    ):
        if name in ("serve", "monitor") or "--dask" in arguments:
            get_command(app).commands[name].make_context(name, arguments)
        else:
            extra = {
                "backfill": ["--direct"],
                "init": ["--force"],
                "status": ["--at=2023-09-16T10:05"],
            }
            command(name, *arguments, *extra.get(name, []))
    assert len(pd.read_csv("latest.csv")) == 24
    assert {"north", "zone_North", "zone_South"} < {
        p.name for p in tmp_path.glob("gridchorus-data/*")
    }
    assert (tmp_path / "report.html").stat().st_size > 10**6


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\((?!http)([^)#]+)", page.read_text())
    assert [link for link in links if not (page.parent / link).exists()] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_to_sections_lead_to_a_heading(page):
    def anchors(target):
        text = target.read_text()
        headings = re.findall(r"(?m)^#+ (.+)$", text)
        made = {re.sub(r"[^\w -]", "", one).lower().replace(" ", "-") for one in headings}
        return made | set(re.findall(r'<a id="(.+?)">', text))

    links = re.findall(r"\]\((?!http)([^)#]*)#([^)]+)\)", page.read_text())
    assert [
        (file, name) for file, name in links if name not in anchors(page.parent / (file or page))
    ] == []


def test_the_scripts_that_the_manual_names_exist():
    text = "".join(page.read_text() for page in PAGES)
    scripts = set(re.findall(r"\b(?:benchmarks|docs|tests)/[\w/]+\.py", text))
    assert len(scripts) > 15
    assert [script for script in scripts if not (ROOT / script).exists()] == []


def test_a_forecast_passes_through_the_functions_that_the_architecture_names():
    text = (ROOT / "docs/architecture.md").read_text()
    named = re.findall(r"(?m)^\| \d+ \| `(\w+)` \| `([\w/]+)\.py` \|", text)
    functions = [
        getattr(import_module(f"gridchorus.{file.replace('/', '.')}"), name) for name, file in named
    ]
    assert 5 <= len(functions) <= 11

    first, *called = functions
    fields = {function: f"steps.{field}" for field, function in vars(DIRECT).items()}
    source = inspect.getsource(first)
    for part in (run.plan_and_ingest, run._issue_span, run.from_experts_to_paths):
        source = source.replace(f"{part.__name__}(", inspect.getsource(part))
    places = [source.index(f"{fields.get(one, one.__name__)}(") for one in called]
    assert places == sorted(places)
