"""What a forecaster does with the pages, in a real browser, far from UTC and at a clock change."""

import re

import pandas as pd
import pytest
from browsing import cells, number
from fleets import carry_out, fleet_file
from helpers import CHEAP, ZONE, Site, command, feed, gridchorus_here
from monitored import HOSTILE, LAST, healthy, monitor
from playwright.sync_api import expect

from gridchorus.pipeline.requests import Backfill

SYDNEY = "Australia/Sydney"  # its clocks went back on 2024-04-07, from 03:00 to 02:00
SETTINGS = f"""
[inputs.temperature.forecast]
path = "data.csv"
column = "temperature"
lead = "48h"
[[adjustments]]
from = "2024-04-09T12:00"
to = "2024-04-09T18:00"
add = 300
reason = "{HOSTILE}"
"""
PHONE = {"width": 390, "height": 800}


def in_sydney(folder, schedule, start, end):
    site = Site(folder).configure(schedule, CHEAP + SETTINGS, 'delay = "3h"', 'unit = "MW"')
    site.series.write_text(site.series.read_text().replace(ZONE, SYDNEY))
    site.backfill(start, end)
    return site


@pytest.fixture(scope="module")
def daily(tmp_path_factory):
    site = in_sydney(
        tmp_path_factory.mktemp("daily"), 'at = "00:00"\nhorizon = 48', "2024-03-25", "2024-04-13"
    )
    with monitor(site.store) as url:
        site.url = f"{url}/series/north"
        yield site


@pytest.fixture(scope="module")
def well(tmp_path_factory):
    return healthy(tmp_path_factory.mktemp("well"))


def traces(page, nth=0):
    expect(page.locator(".chart .main-svg:first-child").nth(nth)).to_be_attached()
    return {
        one.get("name"): one
        for one in page.evaluate(f"document.querySelectorAll('.chart')[{nth}].data")
    }


def test_days_are_local_days(page, daily):
    page.goto(f"{daily.url}/evaluation?window=7d")
    expect(page.locator("#days")).to_have_text("6 Apr 2024 to 12 Apr 2024")
    scores = daily.table("scores").query("forecaster == 'gridchorus'")
    days = scores["issued_at"].dt.tz_convert(SYDNEY).dt.strftime("%F")
    errors = (scores["outcome"] - scores["median"]).abs().groupby(days).mean().tail(7)
    assert traces(page)["Error"]["x"] == errors.index.tolist()
    assert traces(page)["Error"]["y"] == pytest.approx(errors.tolist(), rel=1e-5)
    page.goto(f"{daily.url}/experts")
    assert traces(page)["climatology"]["x"][0] == "2024-03-25"


def test_the_worst_day_is_one_click_away_and_is_explained(page, daily):
    page.goto(f"{daily.url}/evaluation")
    scores = daily.table("scores").query("forecaster == 'gridchorus'")
    errors = (scores["outcome"] - scores["median"]).abs().groupby(scores["issued_at"]).mean()
    assert number(next(iter(cells(page, "worst").values()))[0]) == pytest.approx(
        errors.max(), abs=0.06
    )
    page.click("#worst a")
    expect(page.locator("#gate")).to_contain_text(f"{errors.idxmax().tz_convert(SYDNEY):%a %-d %b}")
    page.goto(f"{daily.url}?gate=2024-04-09")
    expect(page.locator("#explanation")).to_contain_text("a usual")
    expect(page.locator("#adjustments")).to_contain_text(
        f"{HOSTILE} (+300 MW from 9 Apr 2024, 12:00"
    )
    drawn = traces(page)
    assert drawn["Median"]["y"][12] - drawn["Before adjustments"]["y"][12] == pytest.approx(
        300, abs=0.02
    )
    assert max(traces(page, 1)["Adjustment"]["y"]) == 300
    page.goto(f"{daily.url}/evaluation")
    bar = page.locator(".chart .bars .point").nth(3)
    bar.scroll_into_view_if_needed()
    bar.click(force=True)
    expect(page.locator("#gate")).to_contain_text("Thu 28 Mar 2024")


@pytest.mark.parametrize(
    ("asked", "shown", "notice"),
    [
        ("2024-04-09", "9 Apr", None),
        ("2024-04-09T15:00", "9 Apr", "There is no gate at 2024-04-09 15:00"),
        ("2020-01-01", "25 Mar", "This is its first"),
        ("2024-04-13", "12 Apr", "This is the latest"),
    ],
)
def test_another_gate_than_the_one_asked_for_is_never_opened_in_silence(
    page, daily, asked, shown, notice
):
    page.goto(f"{daily.url}?gate={asked}")
    expect(page.locator("#gate")).to_contain_text(shown)
    assert [notice in text for text in page.locator("#notice").all_inner_texts()] == [True] * bool(
        notice
    )


def test_a_date_opens_the_gate_of_that_day(page, site):
    site.configure('at = "10:00"\nhorizon = "next_day"').backfill("2024-03-04", "2024-03-07")
    with monitor(site.store) as url:
        for day in (4, 5, 6):
            page.goto(f"{url}/series/north?gate=2024-03-0{day}")
            expect(page.locator("#gate")).to_contain_text(f" {day} Mar 2024, 10:00")
            expect(page.locator("#notice")).to_have_count(0)


def test_go_keeps_the_expert_and_finds_the_repeated_hour(page, tmp_path):
    site = in_sydney(tmp_path, 'every = "1h"\nhorizon = 3', "2024-04-06T22:00", "2024-04-07T06:00")
    with monitor(site.store) as url:
        page.goto(f"{url}/series/north?expert=climatology")
        page.fill("[name=gate]", "2024-04-07T02:00")
        page.click("button:has-text('Go')")
        expect(page.locator("#notice")).to_contain_text("twice")
        expect(page.locator(".legend").first).to_contain_text("climatology")
        assert list(cells(page, "leads")) == [
            f"Sun 7 Apr {time}" for time in ("02:00 AEDT", "02:00 AEST", "03:00")
        ]
        assert traces(page)["Median"]["x"] == [f"2024-04-07T0{hour}:00" for hour in (2, 3, 4)]
        expect(page.locator(".chart").first).to_contain_text("All times here are AEDT")
        page.click("[rel=next]")
        expect(page.locator("#gate")).to_have_text("Sun 7 Apr 2024, 02:00 AEST")


def test_a_past_gate_shows_its_range_what_it_knew_and_what_happened(page, daily):
    page.goto(f"{daily.url}?gate=2024-04-02")
    drawn = traces(page)
    assert [value is None for value in drawn["Before the gate"]["y"][-4:]] == [
        False,
        True,
        True,
        True,
    ]
    page.evaluate(
        "Plotly.Fx.hover(document.querySelector('.chart'), [{curveNumber: 2, pointNumber: 5}])"
    )
    expect(page.locator(".hoverlayer").first).to_contain_text(re.compile(r"90%: [\d,.]+ to"))
    with page.expect_download() as download:
        page.click("text=CSV")
    saved = pd.read_csv(download.value.path())
    assert saved["outcome"].tolist() == drawn["Outcome"]["y"][-48:]
    page.goto(f"{daily.url}/data")
    assert any(name.startswith("temperature.forecast") for name in cells(page, "sources"))


def test_names_are_defined_and_both_pages_count_a_panel_alike(page, well):
    with monitor(well.store) as url:
        for tab in ("experts", "evaluation"):
            page.goto(f"{url}/series/north/{tab}")
            expect(page.locator("#panel summary")).to_have_text("The 21 members of panels")
            page.click("#names summary")
            assert {"gmm", "panel"} <= set(page.locator("#names dt").all_inner_texts())
        expect(page.locator("#names")).to_contain_text("The plain mean")
        page.goto(f"{url}/series/north/experts")
        expect(page.locator("main")).to_contain_text("a poor score can have a large weight")


def test_on_a_phone_no_table_is_clipped_and_every_axis_has_a_scale(page, daily):
    page.set_viewport_size(PHONE)
    for tab in ("", "/experts", "/data", "/evaluation?window=7d", "/evaluation"):
        page.goto(daily.url + tab)
        traces(page)
        assert (
            min(
                page.locator(".chart").evaluate_all(
                    "all => all.map(one => one.querySelectorAll('.xtick').length)"
                )
            )
            >= 2
        )
        assert page.locator(".scroll").evaluate_all(
            "all => all.every(one => one.scrollWidth <= one.clientWidth)"
        )
        assert page.locator(".caveat").count() <= 1


def test_an_unknown_window_gets_a_page(page, daily):
    assert page.goto(f"{daily.url}/evaluation?window=90d").status == 400
    expect(page.locator("main")).to_contain_text("Choose all, 30d, 7d")
    page.faults.clear()


def test_a_refresh_keeps_the_focus_and_a_label_keeps_its_letters(page, tmp_path):
    rows = feed(LAST)[-600:]
    pd.concat([rows.assign(zone=zone) for zone in ("Bretagne", "Île-de-France")]).to_csv(
        tmp_path / "long.csv"
    )
    carry_out(
        fleet_file(tmp_path, top='name = "{series}"'),
        tmp_path / "store",
        Backfill("2024-04-02T10:00", LAST),
    )
    page.clock.install()
    with monitor(tmp_path / "store") as url:
        page.goto(url)
        page.focus("text=Île-de-France")
        page.evaluate("document.activeElement.dataset.old = 1")
        page.clock.fast_forward(16_000)
        expect(page.locator("[data-old]")).to_have_count(0)
        page.keyboard.press("Enter")
        expect(page.locator("h1")).to_have_text("Île-de-France")


def test_the_report_has_its_charts_without_scripts_and_all_its_rows_on_paper(
    browser, daily, tmp_path
):
    command("report", daily.series, "--out", tmp_path / "report.html", "--store", daily.store)
    for scripts in (False, True):
        page = browser.new_page(java_script_enabled=scripts)
        page.goto((tmp_path / "report.html").as_uri())
        count = page.locator(".chart").count()
        expect(page.locator(".chart > img:visible")).to_have_count(0 if scripts else count)
        page.emulate_media(media="print")
        expect(page.locator(".chart > img:visible")).to_have_count(count)
        table, frame = (
            page.locator(one).bounding_box() for one in ("#leads", ".scroll:has(#leads)")
        )
        assert count >= 10 and frame["height"] >= table["height"] > 1000
        page.close()
    done = gridchorus_here(
        "report", daily.series, "--out", tmp_path / "x.pdf", "--store", daily.store
    )
    assert done.returncode == 2 and "print" in done.stderr and not (tmp_path / "x.pdf").exists()
