import numpy as np
import pandas as pd
import pytest
from helpers import ISSUED, Site, assert_same_tables, at, prices
from scipy.stats import norm, t

from gridchorus.core.errors import BadInput
from gridchorus.core.quantiles import PERCENTILES, pinball
from gridchorus.core.time.grid import TradingGrid
from gridchorus.core.time.moments import HOUR
from gridchorus.core.time.schedule import Schedule
from gridchorus.experts.prices import volatility
from gridchorus.experts.prices.garch import FittedGarch


class Market(Site):
    def configure(self, top="", horizon=3, target=""):
        self.series.write_text(
            'name = "north"\nkind = "price"\ntime_zone = "Europe/Berlin"\nstep = "trading_day"\n'
            f'{top}\n[target]\npath = "data.csv"\ncolumn = "price"\n{target}\n'
            f'[schedule]\nat = "18:00"\nhorizon = {horizon}\n'
        )
        return self


def market(folder, rows=None):
    return Market(folder).deliver(prices() if rows is None else rows)


def quantiles(site, table="forecasts"):
    return site.table(table).filter(regex=r"^q\d").to_numpy()


def test_mondays_interval_starts_at_fridays_close_across_a_clock_change():
    grid = TradingGrid("Europe/Berlin", 18 * HOUR)
    schedule = Schedule(grid, 2, at=18 * HOUR)
    gates = schedule.gates(at("2024-03-29"), at("2024-04-02"))
    assert gates.tolist() == [at("2024-03-29T18:00"), at("2024-04-01T18:00")]
    slots = schedule.rows(gates[:1]).slots
    assert grid.start(slots).tolist() == gates.tolist()
    assert (
        grid.slot(np.array([at("2024-03-30T12:00"), gates[1] - 1, gates[1]])).tolist()
        == slots[[0, 0, 1]].tolist()
    )


def test_a_holiday_has_a_gate_is_not_stale_and_stays_unscored(tmp_path):
    site = market(tmp_path)
    site.backfill("2023-12-20", "2023-12-30")
    first = site.table("forecasts").query("lead == 1")
    assert first["issued_at"].dt.day.tolist() == [20, 21, 22, 25, 26, 27, 28, 29]
    assert set(first["status"]) == {"ok"}
    scores = site.table("scores").query("lead == 1 and forecaster == 'gridchorus'")
    assert scores["issued_at"].dt.day.tolist() == [20, 21, 26, 27, 28]
    assert scores["outcome"].iloc[0] == prices().set_index("date")["price"]["2023-12-21"]
    np.testing.assert_allclose(first["q50"].iloc[0], scores["outcome"].iloc[0], rtol=0.1)


@pytest.mark.parametrize("top", ["", 'transform = "none"'])
def test_cents_give_the_same_forecasts_as_euros(tmp_path, top):
    euros, cents = (
        market(tmp_path / "euros"),
        market(tmp_path / "cents", prices().eval("price = price * 100")),
    )
    for site in (euros, cents):
        site.configure(top).backfill("2024-03-01", "2024-04-01")
    # Answers are rounded to float32, which can tip one of the mix's updates.
    for table, tolerance in [("expert_forecasts", 1e-6), ("forecasts", 1e-4)]:
        np.testing.assert_allclose(
            quantiles(cents, table), 100 * quantiles(euros, table), rtol=tolerance
        )


def test_daily_runs_on_a_growing_file_equal_a_backfill(tmp_path):
    whole, live = market(tmp_path / "whole", prices("2024-04-03")), market(tmp_path / "live")
    whole.backfill("2024-03-25", "2024-04-04")
    live.deliver(prices("2024-03-27")).backfill("2024-03-25", "2024-03-28")
    for day in ("03-28", "03-29", "03-31", "04-01", "04-02", "04-03"):
        live.deliver(prices(f"2024-{day}")).run(f"2024-{day}T18:00")
    assert_same_tables(whole, live)


def test_no_later_price_or_revision_changes_a_forecast(tmp_path):
    rows = prices().assign(came=lambda rows: rows["date"] + "T18:00")
    changed = rows.assign(price=rows["price"].where(rows["date"] <= "2024-03-27", 5))
    revisions = rows[rows["date"] <= "2024-03-27"].assign(price=9.0, came="2024-03-27T18:01")
    one, other = (
        market(tmp_path / "one", rows),
        market(tmp_path / "other", pd.concat([changed, revisions])),
    )
    for site in (one, other):
        site.configure(target='known_at = "came"').backfill("2024-03-20", "2024-04-01")
    assert_same_tables(one, other, ISSUED, until="2024-03-27T18:00")


def test_a_flat_stretch_puts_experts_to_sleep_and_the_run_publishes(tmp_path):
    rows = prices()
    rows.loc[rows["date"].between("2024-02-01", "2024-02-29"), "price"] = 50.0
    site = market(tmp_path, rows)
    site.backfill("2024-02-05", "2024-03-08")
    status = site.table("forecasts").query("lead == 1")["status"].tolist()
    assert (status[0], status[17], status[-1]) == ("ok", "fallback", "ok")
    assert np.isfinite(quantiles(site)).all()
    assert site.table("events")["message"].str.contains("^garch_t failed.*not moved").any()


def test_a_short_history_is_served_by_the_random_walk(tmp_path):
    site = market(tmp_path, prices().iloc[-12:])
    site.backfill()
    assert set(site.table("forecasts")["status"]) == {"fallback"}
    assert np.isfinite(quantiles(site)).all()
    assert (site.table("events")["kind"] == "expert_waiting").sum() == 5


def test_a_price_without_a_logarithm_or_a_trading_day_is_refused(tmp_path):
    rows = prices().reset_index(drop=True)
    rows.loc[400, "price"] = -1
    site = market(tmp_path, rows)
    with pytest.raises(BadInput, match=r'line 402: -1 .* transform = "none"'):
        site.backfill("2024-03-01", "2024-03-02")
    assert site.configure('transform = "none"').backfill("2024-03-01", "2024-03-02").gates == 1
    site.deliver(rows.replace("2024-03-01", "2024-03-02")).backfill("2024-03-01", "2024-03-05")
    assert site.table("events")["message"].str.contains("at a weekend is left out").sum() == 1
    shifted = rows.assign(date=pd.to_datetime(rows["date"]) - pd.Timedelta(days=1))
    with pytest.raises(BadInput, match="is at a weekend, and trading days"):
        site.deliver(shifted).backfill()


@pytest.mark.parametrize(("exponential", "student_t"), [(False, True), (True, False)])
def test_our_recursion_forecasts_as_arch_does(exponential, student_t):
    moves = np.diff(np.log(prices()["price"].to_numpy()))[-250:]
    moves /= moves.std()
    drift, parameters, nu = volatility.fit_volatility(moves, exponential, student_t, False)
    theirs = volatility._model(moves, exponential, student_t, False).fix(
        [drift, *parameters, *[nu] * student_t]
    )
    law = t(nu, scale=np.sqrt(1 - 2 / nu)) if student_t else norm()
    rng = np.random.default_rng(0)
    paths = theirs.forecast(
        horizon=10, method="simulation", simulations=40_000, rng=lambda size: law.rvs(size, rng)
    )
    fitted = FittedGarch(1.0, 0.0, 0, drift, 0.0, 0.0, parameters, nu)
    ours = fitted.ahead(np.append(0, moves.cumsum()), 10, PERCENTILES, rng)
    first = drift + np.sqrt(paths.variance.iloc[-1, 0]) * law.ppf(PERCENTILES)
    np.testing.assert_allclose(ours[0], first, atol=2e-3)
    tenth = np.quantile(paths.simulations.values[-1].sum(axis=1), PERCENTILES)
    assert np.abs(ours[9] - tenth)[4:-4].max() < 0.12 * tenth.std()


def test_a_year_of_real_prices_with_the_crash_of_2016(shared, tmp_path):
    rows = pd.read_csv(shared / "data/eua_daily.csv")
    site = market(tmp_path, rows).configure(horizon=1)
    gates = site.backfill("2016-01-01", "2017-01-01").gates
    assert site.table("expert_forecasts").groupby("expert").size().min() >= 0.98 * gates
    logs = np.log(quantiles(site, "expert_forecasts"))
    assert np.ptp(logs, axis=1).max() < 1
    scored = (
        site.table("scores").query("forecaster == 'gridchorus'").set_index("issued_at")["outcome"]
    )

    def loss(rows):
        forecasts = rows.set_index("issued_at").filter(regex=r"^q\d").loc[scored.index]
        return pinball(np.log(scored.to_numpy()), np.log(forecasts.to_numpy()), PERCENTILES).mean()

    uniform = site.table("reference_forecasts").query("forecaster == 'uniform'")
    assert loss(site.table("forecasts")) < 1.01 * loss(uniform)
