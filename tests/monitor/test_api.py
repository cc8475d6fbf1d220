"""The monitor's JSON API, metrics and guards."""

import shutil

import pandas as pd
import pytest
from fastapi.testclient import TestClient
from helpers import ROOT, Site, command, feed, stamp
from monitored import LAST, client_of, stop_the_clock
from prometheus_client.parser import text_string_to_metric_families

from gridchorus.core.errors import BadInput
from gridchorus.monitor.access import LOOPBACK
from gridchorus.monitor.app import create_app
from gridchorus.pipeline.queries.files import as_csv

FORECAST = "/api/series/north/forecast"


@pytest.fixture(scope="module")
def well(tmp_path_factory):
    site = Site(tmp_path_factory.mktemp("well")).deliver(feed(LAST))
    site.backfill("2024-04-01", "2024-04-02T12:01")
    site.run(LAST)
    return site


@pytest.fixture
def client(well, monkeypatch):
    stop_the_clock(monkeypatch)
    return TestClient(create_app(str(well.store), LOOPBACK), "http://localhost:8420")


def test_the_forecast_is_the_tables(client, well):
    for query, gate in [("", LAST), ("?gate=2024-04-01T05:00+02:00", "2024-04-01T05:00")]:
        rows = pd.DataFrame(client.get(FORECAST + query).json())
        right = well.table("forecasts").drop(columns="month")
        right = right[right["issued_at"] == stamp(gate)]
        assert list(rows) == list(right)
        assert pd.to_datetime(rows["target_start"]).tolist() == right["target_start"].tolist()
        assert rows["q50"].tolist() == pytest.approx(right["q50"].tolist())


def test_any_quantile_and_the_chance_of_exceeding_it_agree(client):
    row = client.get(FORECAST, params={"levels": "0.975"}).json()[0]
    assert row["q97"] < row["q975"] < row["q98"]
    above = client.get(FORECAST, params={"above": row["q975"]}).json()[0]["p_above"]
    assert above == pytest.approx(0.025)


@pytest.mark.parametrize(
    ("path", "status"),
    [
        (f"{FORECAST}?gate=2024-04-02T13:00", 404),
        (f"{FORECAST}?gate=2024-04-02T11:30", 404),
        (f"{FORECAST}?gate=0001-01-02", 404),
        (f"{FORECAST}?gate=soon", 400),
        (f"{FORECAST}?levels=95", 400),
        (f"{FORECAST}?above=nan", 422),
        ("/api/series/south/forecast", 404),
        ("/api/series/%2e%2e/forecast", 404),
        ("/series/<b>", 404),
        ("/series/north?gate=<b>", 400),
        ("/series/north?gate=9999-01-01&expert=<b>", 200),
        ("/api/series/north/leaderboard", 200),
        ("/openapi.json", 200),
    ],
)
def test_statuses(client, path, status):
    answer = client.get(path)
    assert answer.status_code == status
    assert path.startswith("/api") or '"<b>' not in answer.text.replace("'", '"')


def test_health_and_metrics(client, well, monkeypatch):
    def metrics():
        families = text_string_to_metric_families(client.get("/metrics").text)
        return {(s.name, *sorted(s.labels.values())): s.value for f in families for s in f.samples}

    assert metrics()["gridchorus_well", "north"] == 1
    assert metrics()["gridchorus_last_gate_timestamp_seconds", "north"] == stamp(LAST).timestamp()
    assert metrics()["gridchorus_data_age_seconds", "north"] == 300
    assert client.get("/healthz?strict=true").status_code == 200
    stop_the_clock(monkeypatch, "2024-04-03")
    assert metrics()["gridchorus_alerts", "north", "overdue_gate"] == 1
    assert client.get("/api/series").json()[0]["state"] == "Gate missed"
    assert [client.get(f"/healthz{q}").status_code for q in ("", "?strict=true")] == [200, 503]


def test_a_damaged_series_comes_first_and_hides_no_other(client, well):
    (broken := well.store / "south").mkdir()
    (broken / "series.json").write_text("{")
    try:
        assert [one["state"] for one in client.get("/api/series").json()] == ["Unreadable", "Well"]
        assert [client.get(path).status_code for path in ("/", "/series/south")] == [200, 503]
    finally:
        (broken / "series.json").unlink()


def test_another_host_and_a_wrong_password_are_turned_away(client, well):
    assert client.get("/", headers={"Host": "rebound.example"}).status_code == 400
    assert client.get("/", headers={"Host": "[::1]:8420"}).status_code == 200
    assert client.post("/api/series").status_code == 405
    guarded = TestClient(create_app(str(well.store), None, "sésame"))
    tries = [None, ("me", "guess"), ("me", "sésame")]
    assert [guarded.get("/metrics", auth=auth).status_code for auth in tries] == [401, 401, 200]


def test_beyond_loopback_it_does_not_start_without_a_password(well, monkeypatch):
    monkeypatch.delenv("GRIDCHORUS_MONITOR_PASSWORD", raising=False)
    with pytest.raises(BadInput, match="GRIDCHORUS_MONITOR_PASSWORD"):
        command("monitor", "--host", "0.0.0.0", "--store", well.store)


def test_a_csv_carries_no_formula():
    rows = pd.DataFrame({"message": ["=1+1", " @a", "-b", "fine", None], "value": -1})
    assert as_csv(rows, "UTC").split("\n")[1:6] == [
        "'=1+1,-1",
        "' @a,-1",
        "'-b,-1",
        "fine,-1",
        ",-1",
    ]


def test_a_store_of_format_1_is_read_before_it_is_migrated(tmp_path):
    shutil.copytree(ROOT / "tests/stores/format_1", tmp_path / "north")
    client = client_of(tmp_path)
    pages = ["/", *(f"/series/north{tab}" for tab in ("", "/experts", "/evaluation", "/data"))]
    assert [client.get(page).status_code for page in pages] == [200] * 5
    assert {(row["status"], row["reason"]) for row in client.get(FORECAST).json()} == {("ok", "")}
