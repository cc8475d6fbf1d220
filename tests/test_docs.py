"""The manual's examples run."""

import re

import pytest
from helpers import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.DOTALL)


def test_the_engines_examples_run():
    names = {}
    exec("\n".join(blocks(ROOT / "docs/aggregators.md", "python")), names)
    assert names["result"].weights.shape == (501, 2, 99)


def test_every_alert_has_a_runbook_entry():
    source = "".join(path.read_text() for path in (ROOT / "pipeline").glob("*.py"))
    runbook = (ROOT / "monitor/runbook.md").read_text()
    kinds = set(re.findall(r"^\| `(\w+)` \|", runbook, re.MULTILINE))
    raised = set(re.findall(r'conditions\.(?:set\([^,]+, |replace\()"(\w+)"|kind="(\w+)"', source))
    assert {a or b for a, b in raised} <= kinds
    assert all(f'"{kind}"' in source for kind in kinds)


def test_the_example_series_runs(site):
    site.series.write_text(blocks(ROOT / "docs/settings.md", "toml")[0])
    assert site.backfill("2023-10-01", "2023-10-01T02:00").gates == 2


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\((?!http)([^)#]+)", page.read_text())
    assert [link for link in links if not (page.parent / link).exists()] == []
