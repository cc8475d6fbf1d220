"""`explain`, against the simulated load, which rises by 14 for each degree below 15."""

import json

import numpy as np
import pandas as pd
import pytest
from helpers import CHEAP, Site, assert_same_tables, feed, stamp
from monitored import client_of

from gridchorus.pipeline.queries.explanation import PARTS
from gridchorus.pipeline.steps import explain

DAILY = 'at = "00:00"\nhorizon = 24'
RIDGE = '[[experts]]\nkind = "ridge"\n'
FORECAST = '[inputs.temperature.forecast]\npath = "data.csv"\ncolumn = "forecast"\nlead = "24h"'
BAD_DAY = "2024-01-24"
OWN = """
import numpy as np

class Thermostat:
    def fit(self, history, at):
        return self

    def predict(self, history, gates, leads):
        slots = history.frame.slots(gates, leads)
        is_holiday = history.frame.calendar.is_holiday(history.frame.local(slots).day)
        return 1000 - 10 * history.values(gates, slots, "temperature") - 150 * is_holiday
"""


def with_forecast(site, rest=RIDGE, top=""):
    rows = feed("2024-02-01")
    too_warm = 5 * rows["time"].between(stamp(BAD_DAY), stamp(f"{BAD_DAY}T23:00"))
    rows["forecast"] = rows["temperature"] + too_warm
    return site.configure(DAILY, rest, top=f'unit = "MW"\n{top}', temperature=FORECAST).deliver(
        rows
    )


@pytest.fixture(scope="module")
def winter(tmp_path_factory):
    site = with_forecast(Site(tmp_path_factory.mktemp("winter")))
    site.backfill("2023-12-20", "2024-01-27")
    return site


def explained(site, *words):
    done = site.command_here("explain", "--json", *words)
    assert done.returncode == 0, done.stderr
    found = json.loads(done.stdout)
    return pd.DataFrame(found["parts"]), found


def test_the_parts_add_up_to_the_published_median(winter):
    parts = winter.table("explanations")
    assert (sum(parts[name] for name in PARTS) == winter.table("forecasts")["q50"]).all()


def test_weather_and_holidays_get_their_true_effects(winter):
    parts = winter.table("explanations").query("issued_at >= '2023-12-31T00:00Z'")
    days = parts.groupby(parts["issued_at"].dt.tz_convert("Europe/Berlin").dt.strftime("%F")).mean(
        numeric_only=True
    )
    slope, _ = np.polyfit(days["temperature"] - days["usual_temperature"], days["weather"], 1)
    assert slope == pytest.approx(-14, rel=0.25)
    assert days["calendar"]["2024-01-01"] < -60 and not days["calendar"]["2024-01-15":].any()


def test_a_miss_is_put_down_to_the_weather_forecast_only_where_that_was_wrong(winter):
    parts, found = explained(winter, "--gate", BAD_DAY)
    assert (parts["miss_weather"] + parts["miss_other"]).tolist() == pytest.approx(
        (parts["outcome"] - parts["q50"]).tolist(), abs=1e-3
    )
    assert parts["miss_weather"][12:].mean() == pytest.approx(5 * 14, rel=0.3)
    assert "of the miss is due to the weather forecast" in found["sentence"]
    served = client_of(winter.store).get(f"/api/series/north/explanation?gate={BAD_DAY}").json()
    assert served["sentence"] == found["sentence"]
    parts, found = explained(winter, "--gate", "2024-01-20")
    assert parts["miss_weather"].abs().max() < 0.01 and "not to blame" in found["sentence"]


def test_what_if_and_a_coming_gate_store_nothing(winter):
    before = winter.snapshot()
    plain, _ = explained(winter, "--gate", "2024-01-12")
    colder, found = explained(winter, "--gate", "2024-01-12", "--what-if", "temperature=-3")
    assert (colder["q50"] - plain["q50"])[12:].mean() == pytest.approx(3 * 14, rel=0.3)
    assert colder[list(PARTS)].sum(axis=1).tolist() == pytest.approx(colder["q50"].tolist())
    assert colder["recent"].tolist() == plain["recent"].tolist() and "outcome" not in colder
    assert found["peak"]["q50"] == colder["q50"].max()
    assert found["sentence"].startswith("With temperature 3 lower, the peak would be")
    assert (
        "beyond all on record" in explained(winter, "--what-if", "temperature=-30")[1]["sentence"]
    )
    for gate in ("next", "2024-01-28"):
        parts, found = explained(winter, "--gate", gate)
        assert not found["published"] and len(parts) == 24
    assert winter.snapshot() == before


def test_a_gate_that_has_no_stored_explanation_gets_the_same_on_request(winter, site):
    with_forecast(site, top="explain = false").backfill("2023-12-20", "2024-01-27")
    assert_same_tables(site, winter, ["forecasts"])
    assert not (site.store / "north/explanations").exists()
    made, stored = (explained(one, "--gate", BAD_DAY)[0] for one in (site, winter))
    pd.testing.assert_frame_equal(made, stored, atol=0.01)


def test_a_users_own_expert_is_asked_again(site):
    (site.folder / "thermostat.py").write_text(OWN)
    with_forecast(site, '[[experts]]\nkind = "python"\nfactory = "thermostat:Thermostat"\n')
    site.backfill("2024-01-01", "2024-01-02")
    parts, _ = explained(site)
    assert parts["calendar"].tolist() == pytest.approx([-150] * 24, abs=0.01)
    warmer = parts["temperature"] - parts["usual_temperature"]
    assert parts["weather"].tolist() == pytest.approx((-10 * warmer).tolist(), abs=0.01)


def test_a_vendor_alone_is_explained_by_the_regression(site):
    vendor = '[[experts]]\nkind = "external"\nname = "v"\npath = "data.csv"\n'
    vendor += 'column = "load"\nlead = "24h"\n'
    with_forecast(site, vendor).backfill("2024-01-10", "2024-01-11")
    plain, colder = (explained(site, *more)[0] for more in ([], ["--what-if", "temperature=-3"]))
    assert 20 < (colder["weather"] - plain["weather"])[12:].mean() < 60


def test_a_failure_to_explain_costs_no_gate(site, monkeypatch):
    monkeypatch.setattr(explain, "find_parts", lambda *_: 1 / 0)
    site.configure(DAILY, CHEAP).backfill("2024-03-05", "2024-03-06")
    assert set(site.table("forecasts")["status"]) == {"ok"}
    assert site.job.store.state().conditions["step explanation"].kind == "step_failed"


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--what-if", "temperature=3"], "with its sign"),
        (["--what-if", "temprature=+3"], "'temperature'"),
        (["--gate", "2024-01-10T09:00"], "The nearest are 2024-01-10T00:00+01:00 and"),
        (["--gate", "2023-10-01"], "The first gate is"),
        (["--gate", "2099-01-01"], "over two days ahead"),
    ],
)
def test_a_question_that_has_no_answer_says_why(winter, words, message):
    done = winter.command_here("explain", *words)
    assert done.returncode == 2 and message in done.stderr
