"""`gridchorus.open`, and the example notebook."""

import nbformat
import pandas as pd
import pytest
from helpers import NEXT_DAY, ROOT, Site, feed, stamp
from nbclient import NotebookClient

import gridchorus
from gridchorus.storage.layout import PUBLIC


@pytest.fixture(scope="module")
def filled(tmp_path_factory):
    site = Site(tmp_path_factory.mktemp("open")).configure(NEXT_DAY, top='unit = "<b>MW"')
    site.backfill("2023-10-24", "2023-10-31")
    return site


def test_the_tables_are_those_of_the_store_which_stays_as_it_was(filled):
    before, north = filled.snapshot(), gridchorus.open(filled.store)
    for name in ("forecasts", "scores", "observations", "leaderboard"):
        stored = filled.table(name).drop(columns=["month", "year"], errors="ignore")
        pd.testing.assert_frame_equal(getattr(north, name), stored)
    assert set(PUBLIC) < set(dir(north)) and not hasattr(north, "daily_details")
    assert len(north.table("forecasts", gate=stamp("2023-10-28T10:00"))) == 25
    assert len(north.table("forecasts", start="2023-10-25", end="2023-10-27")) == 48
    assert filled.snapshot() == before


def test_the_fan_chart_shows_the_forecast_and_its_outcomes(filled):
    north, gate = gridchorus.open(filled.store, "north"), "2023-10-26T10:00"
    figure = north.plot_forecast(gate, expert="climatology")
    lines = {trace.name: trace for trace in figure.data}
    assert lines["Median"].x[0] == "2023-10-27T00:00" and "climatology" in lines
    assert lines["Median"].y == pytest.approx(north.table("forecasts", gate)["q50"], rel=1e-5)
    assert lines["Outcome"].y[-24:] == pytest.approx(feed("2023-10-28")["load"][-24:], rel=1e-5)
    assert figure.layout.title.text == "north: forecast of 2023-10-26 10:00 (ok)"


def test_the_other_charts(filled):
    north = gridchorus.open(filled.store)
    weights = north.plot_weights().data
    assert sum(trace.y[-1] for trace in weights) == pytest.approx(1, abs=1e-4)
    assert sum(north.plot_scores().data[0].y) == pytest.approx(1, abs=1e-4)
    for chart in ("regret", "levels", "lead", "hour"):
        assert "uniform" in [trace.name for trace in north.plot_scores(chart).data]


def test_a_notebook_shows_the_state_and_the_leaderboard(filled):
    page = gridchorus.open(filled.store)._repr_html_()
    crps = filled.table("scores").query("forecaster == 'gridchorus'")["crps"].mean()
    assert f"<td>{crps:.2f}</td>" in page and "Backtest" in page and "no weather forecast" in page
    assert "&lt;b&gt;MW" in page


def test_a_young_store_is_read_afresh(site):
    site.deliver(feed("2023-10-01")).backfill("2023-10-01", "2023-10-01T01:00")
    north = gridchorus.open(site.store)
    assert north.plot_forecast().data and "<table>" not in north._repr_html_()
    with pytest.raises(gridchorus.BadInput, match="No forecast has its outcome"):
        north.plot_scores()
    site.deliver(feed("2023-10-02")).backfill("2023-10-01", "2023-10-01T04:00")
    assert north.forecasts["issued_at"].nunique() == 4 and north.plot_scores().data


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda store: gridchorus.open(store / "nowhere"), "holds no series"),
        (lambda store: gridchorus.open(store, "nort"), "Did you mean 'north'"),
        (lambda store: gridchorus.open(store).table("score"), "Did you mean 'scores'"),
        (lambda store: gridchorus.open(store).plot_forecast("2023-10-26"), "No forecast was"),
        (lambda store: gridchorus.open(store).plot_forecast(expert="x"), "'x' gave no forecast"),
        (lambda store: gridchorus.open(store).plot_scores("leads"), "Did you mean 'lead'"),
    ],
)
def test_what_is_not_there_is_named(filled, ask, message):
    with pytest.raises(gridchorus.BadInput, match=message):
        ask(filled.store)


def test_the_example_notebook_runs(tmp_path):
    notebook = nbformat.read(ROOT / "docs/example.ipynb", as_version=4)
    nbformat.validate(notebook)
    NotebookClient(notebook, resources={"metadata": {"path": tmp_path}}).execute()
    shown = [one.get("data", {}) for cell in notebook.cells for one in cell.get("outputs", [])]
    assert sum("application/vnd.plotly.v1+json" in one for one in shown) == 3
    forecast, summary = (one["text/html"] for one in shown if "<table" in one.get("text/html", ""))
    assert forecast.count("<td>ok</td>") == 24
    assert "SIMULATED" in summary and "<th>gridchorus</th>" in summary
