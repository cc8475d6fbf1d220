"""A run rewrites only small files, and a plain reader finds each row once."""

import shutil

import numpy as np
import pandas as pd
import pytest
from helpers import CHEAP, ISSUED, SCORED, Site, assert_same_tables, feed

from gridchorus.core.errors import BadInput
from gridchorus.core.quantiles import rounded_to_width
from gridchorus.pipeline.operations.verify import verify
from gridchorus.pipeline.steps import publish
from gridchorus.storage import commit

BUSY = 'every = "1h"\nhorizon = 24'
FORECAST = '[inputs.temperature.forecast]\npath = "data.csv"\ncolumn = "temperature"\nlead = "24h"'
QUANTILES = [f"q{level:02}" for level in range(1, 100)]


def names(site, table):
    return sorted(path.stem for path in site.store.glob(f"north/{table}/*/*.parquet"))


def run_until(site, *moments):
    for moment in moments:
        site.deliver(feed(moment)).run(moment)


def test_a_month_that_has_one_file_keeps_it_and_the_next_has_short_ones(tmp_path, monkeypatch):
    upgraded, new = (Site(tmp_path / name).configure(BUSY) for name in ("upgraded", "new"))
    with monkeypatch.context() as patch:
        patch.setattr(commit, "file_unit", lambda table, _: commit.TABLES[table].unit)
        upgraded.deliver(feed("2024-03-31")).backfill("2024-03-30", "2024-03-31")
    new.deliver(feed("2024-03-31")).backfill("2024-03-30", "2024-03-31")
    for site in (upgraded, new):
        run_until(site, "2024-03-31T12:00", "2024-04-01T09:00")
    assert names(upgraded, "forecasts") == ["2024-03", "2024-04-01"]
    assert names(upgraded, "expert_forecasts") == ["2024-03", "2024-04-01T00", "2024-04-01T06"]
    assert_same_tables(upgraded, new, [*ISSUED, *SCORED, "period_scores"])
    assert not verify(upgraded.job).faults


@pytest.fixture
def three_files(tmp_path, monkeypatch):
    """Its target has three files for 2024."""
    monkeypatch.setattr(commit, "FULL_FILE_ROWS", 3)
    monkeypatch.setattr(commit, "APPENDS_TO_A_FILE", 2)
    site = Site(tmp_path / "site")
    site.deliver(feed("2024-03-01")).backfill("2024-02-29", "2024-03-01")
    run_until(site, *(f"2024-03-01T0{hour}:00" for hour in range(1, 6)))
    return site


def test_a_full_file_of_observations_is_never_written_again(three_files):
    site, files = three_files, ["2024.target", "2024_0001.target", "2024_0002.target"]
    assert [name for name in names(site, "observations") if name in files] == files
    before = site.snapshot()
    run_until(site, "2024-03-01T06:00")
    changed = [
        path.stem for path, content in site.snapshot().items() if before.get(path) != content
    ]
    assert [name for name in changed if name.endswith("target")] == files[2:]
    stored = site.table("observations").query("variable == 'target'")
    assert stored["value"].tolist() == pytest.approx(feed("2024-03-01T06:00")["load"].tolist())


@pytest.mark.parametrize("lost", [["2024_0001"], ["2024", "2024_0002"]])
def test_lost_files_of_a_year_are_read_again(three_files, tmp_path, lost):
    site, sound = three_files, Site(tmp_path / "sound")
    shutil.copytree(site.store, sound.store)
    for name in lost:
        (site.store / f"north/observations/year=2024/{name}.target.parquet").unlink()
    for one in (site, sound):
        run_until(one, "2024-03-01T06:00")
    left, right = (
        one.table("observations").sort_values(["variable", "start"], ignore_index=True)
        for one in (site, sound)
    )
    pd.testing.assert_frame_equal(left, right)
    assert not verify(site.job).faults


def test_retention_drops_old_years_of_vintages_and_the_source_does_not_bring_them_back(tmp_path):
    def until(moment):
        rows = feed(moment)
        old = rows[:500].assign(time=rows["time"][:500] - pd.Timedelta(days=2 * 364))
        return pd.concat([old, rows])

    site = Site(tmp_path).configure(
        rest=f'[retention]\nweather_forecasts = "1y"\n{CHEAP}', temperature=FORECAST
    )
    site.deliver(until("2024-03-01")).backfill("2024-02-29", "2024-03-01")
    assert site.deliver(until("2024-03-01T01:00")).run("2024-03-01T01:00").observations == 3
    years = site.table("observations").groupby("variable")["start"].min().dt.year
    assert years.to_dict() == {"target": 2021, "temperature": 2021, "temperature.forecast": 2023}
    assert not verify(site.job).faults
    with pytest.raises(BadInput, match='at least "1y"'):
        site.configure(rest='[retention]\nweather_forecasts = "90d"').run("2024-03-01T01:00")


def test_rounding_keeps_order_range_and_points():
    rng = np.random.default_rng(0)
    centres, widths = rng.normal(0, 1e3, (500, 1)), 10 ** rng.uniform(-4, 4, (500, 1))
    widths[:20] = 0
    exact = np.sort(centres + widths * rng.normal(size=(500, 99))).astype(np.float32)
    rounded = rounded_to_width(exact)
    assert (abs(rounded - exact) <= np.ptp(exact, axis=1, keepdims=True) / 256).all()
    assert (np.diff(rounded) >= 0).all() and (rounded != exact).mean() > 0.5
    assert (rounded[:, 0] >= exact[:, 0]).all() and (rounded[:, -1] <= exact[:, -1]).all()


def test_only_the_built_in_experts_are_rounded_and_nothing_published(tmp_path, monkeypatch):
    vendor = '[[experts]]\nkind = "external"\nname = "vendor"\npath = "data.csv"\n'
    vendor += 'column = "load"\nlead = "48h"\n'
    rounded, exact = (Site(tmp_path / name).configure(BUSY, CHEAP + vendor) for name in "ab")
    rounded.backfill("2024-03-01", "2024-03-02")
    monkeypatch.setattr(publish, "rounded_to_width", lambda quantiles: quantiles)
    exact.backfill("2024-03-01", "2024-03-02")
    assert_same_tables(rounded, exact, ["forecasts", "weights", "periods", "explanations"])
    ours, theirs = (site.table("expert_forecasts") for site in (rounded, exact))
    differs = (ours[QUANTILES] != theirs[QUANTILES]).any(axis=1)
    assert set(ours["expert"][differs]) == set(ours["expert"]) - {"vendor"} != set(ours["expert"])
    crps = [
        site.table("leaderboard")
        .set_index(["window", "forecaster"])["crps"]
        .drop("vendor", level=1)
        for site in (rounded, exact)
    ]
    pd.testing.assert_series_equal(*crps, rtol=1e-3)
