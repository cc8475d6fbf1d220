"""Every page, in a real browser."""

import pandas as pd
import pytest
from browsing import cells, number
from helpers import ZONE, command, feed, stamp
from monitored import HOSTILE, LAST, cut_short, degraded, healthy, monitor, stop_the_clock
from playwright.sync_api import expect

from gridchorus.core.errors import BadInput

TABS = ["", "/experts", "/evaluation", "/data"]


@pytest.fixture(scope="module")
def well(tmp_path_factory):
    return healthy(tmp_path_factory.mktemp("well"))


def tour(page, url):
    """Open every page as on a phone. Return what each says, and how many charts it has."""
    page.set_viewport_size({"width": 390, "height": 800})
    found = {}
    for path in ["/", *(f"/series/north{tab}" for tab in TABS)]:
        assert page.goto(url + path).status == 200
        charts = page.locator(".chart").count()
        expect(page.locator(".chart .main-svg:first-child")).to_have_count(charts)
        assert page.evaluate("document.documentElement.scrollWidth") == 390
        found[path.removeprefix("/series/north")] = page.inner_text("main"), charts
    return found


def test_a_healthy_store(page, well):
    with monitor(well.store) as url:
        found = tour(page, url)
    assert "All forecasts are out" in found["/"][0]
    assert [charts for _, charts in found.values()] == [0, 2, 3, 7, 1]
    month = well.table("leaderboard").query("window == '30d' and forecaster == 'gridchorus'")
    assert f"{month['coverage_90'].item():.0%}" in found["/"][0]


def test_a_past_gate_shows_what_the_tables_hold(page, well):
    with monitor(well.store) as url:
        page.goto(f"{url}/series/north")
        page.fill("[name=gate]", "2024-03-31T03:00")
        page.click("text=Go")
        page.click("[rel=prev]")
        expect(page.locator("#gate")).to_have_text("Sun 31 Mar 2024, 01:00 CET")
        page.click("#said >> text=climatology")
        expect(page.locator(".legend").first).to_contain_text("climatology")
        page.wait_for_load_state()
        drawn = {t["name"]: t for t in page.evaluate("document.querySelector('.chart').data")}
        leads, said = cells(page, "leads"), cells(page, "said")
        with page.expect_download() as download:
            page.click("text=CSV")
        saved = pd.read_csv(download.value.path())
    gate = stamp("2024-03-31T01:00")
    ours, scores, weights = (
        well.table(name).query("issued_at == @gate", local_dict={"gate": gate})
        for name in ("forecasts", "scores", "weights")
    )
    assert list(leads) == [f"Sun 31 Mar 0{hour}:00" for hour in (1, 3, 4)]
    assert (
        drawn["Median"]["x"]
        == ours["target_start"].dt.tz_convert(ZONE).dt.strftime("%FT%R").tolist()
    )
    assert drawn["Median"]["y"] == pytest.approx(ours["q50"].tolist(), rel=1e-5)
    assert saved["q95"].tolist() == pytest.approx(ours["q95"].tolist())
    own = scores.query("forecaster == 'climatology'")
    assert [number(row[0]) for row in leads.values()] == pytest.approx(
        ours["q05"].tolist(), abs=0.51
    )
    assert [number(row[3]) for row in leads.values()] == pytest.approx(
        own["outcome"].tolist(), abs=0.51
    )
    weight = weights.query("expert == 'climatology'")["weight"].mean()
    assert number(said["climatology"][0]) == pytest.approx(100 * weight, abs=0.51)
    assert number(said["climatology"][3]) == pytest.approx(own["crps"].mean(), abs=0.051)


def test_the_leaderboard_and_the_weights_are_those_of_the_tables(page, well):
    with monitor(well.store) as url:
        page.goto(f"{url}/series/north/evaluation")
        page.click("text=7 days")
        page.wait_for_url("**/*window=7d")
        board = cells(page, "leaderboard")
        page.goto(f"{url}/series/north/experts")
        experts = cells(page, "experts")
    right = well.table("leaderboard").query("window == '7d'").set_index("forecaster")
    assert set(board) == {"gridchorus", "uniform", "gmm", "climatology", "seasonal_naive"}
    for name, row in board.items():
        assert number(row[0]) == pytest.approx(right["crps"][name], rel=1e-3)
        assert number(row[-1]) == right["n"][name]
    weights = well.table("weights").query("expert == 'gmm'")
    lately = (
        weights.groupby(weights["issued_at"].dt.tz_convert(ZONE).dt.date)["weight"]
        .mean()
        .tail(7)
        .mean()
    )
    assert number(experts["gmm"][1]) == pytest.approx(100 * lately, abs=0.051)


def test_a_degraded_store_says_why_and_keeps_text_as_text(page, tmp_path):
    with monitor(degraded(tmp_path).store) as url:
        found = tour(page, url)
        assert cells(page, "sources")["target\nup to 2 Apr 2024, 04:00"][1:] == ["9", "1", "1"]
        assert page.locator("img").count() == 0
    assert "1 of 1 series needs attention" in found["/"][0] and "Degraded" in found["/"][0]
    for path in ("/", ""):
        assert "The outcomes from 2024-04-02T04:00+02:00 on are missing" in found[path][0]
    for text in ("stale_feed", "chase the source", "spike", "became", HOSTILE):
        assert text in found["/data"][0]


def test_an_empty_store(page, tmp_path):
    with monitor(tmp_path / "nothing") as url:
        page.goto(url)
        expect(page.locator("h1")).to_have_text("No series yet")
    assert not (tmp_path / "nothing").exists()
    with monitor(cut_short(tmp_path, "forecast").store) as url:
        found = tour(page, url)
    assert "Not started" in found["/"][0] and "No forecast has been issued" in found[""][0]


def test_a_store_in_mid_backfill(page, tmp_path):
    site = cut_short(tmp_path, "commit")
    with site.job.store.locked(), monitor(site.store) as url:
        before, found = site.snapshot(), tour(page, url)
        assert site.snapshot() == before
    assert "Catching up" in found["/"][0] and "9% done" in found["/"][0]
    assert "Thu 1 Feb 2024, 00:00" in found[""][0]


def test_the_front_page_refreshes_itself_and_says_when_it_cannot(page, well, monkeypatch):
    page.clock.install()
    with monitor(well.store) as url:
        page.goto(url)
        stop_the_clock(monkeypatch, LAST.replace("T12", "T15"))
        page.clock.fast_forward(16_000)
        expect(page.locator(".badge")).to_contain_text("Gate missed")
    page.clock.fast_forward(16_000)
    expect(page.locator("#offline")).to_contain_text("cannot refresh")
    page.faults[:] = [fault for fault in page.faults if "ERR_CONNECTION" not in fault]


def test_the_data_page_refreshes_itself_and_says_how_old_it_is(page, well, monkeypatch):
    page.clock.install()
    with monitor(well.store) as url:
        page.goto(f"{url}/series/north/data")
        expect(page.locator("#as-of")).to_have_text("10:05:00 UTC")
        stop_the_clock(monkeypatch, LAST.replace("T12", "T15"))
        page.clock.fast_forward(61_000)
        expect(page.locator("#as-of")).to_have_text("13:05:00 UTC")
        expect(page.locator("#alerts")).to_contain_text("overdue_gate")
        expect(page.locator(".chart .main-svg:first-child")).to_have_count(1)


def test_a_series_whose_first_run_failed_has_a_row_and_a_page(page, site):
    with pytest.raises(BadInput):
        site.deliver(feed(LAST).rename(columns={"load": HOSTILE})).run(LAST)
    with monitor(site.store) as url:
        page.goto(url)
        expect(page.locator(".badge")).to_contain_text("Run failed")
        page.click("#series-north th a")
        expect(page.locator("#alerts")).to_contain_text(HOSTILE)
        assert page.locator("img").count() == 0


def test_the_report_is_one_file(page, well, tmp_path):
    command("report", well.series, "--out", tmp_path / "report.html", "--store", well.store)
    page.goto((tmp_path / "report.html").as_uri())
    expect(page.locator(".chart .main-svg:first-child")).to_have_count(13)
    crps = well.table("scores").query("forecaster == 'gridchorus'")["crps"].mean()
    assert number(page.inner_text("#crps").split()[0]) == pytest.approx(crps, rel=1e-3)
