"""Sources that are SQL queries, on SQLite and on PostgreSQL."""

import logging
import socket
import sys
import traceback
from datetime import datetime

import pandas as pd
import pytest
import sqlalchemy as sa
from databases import Database, postgres
from fleets import carry_out, fleet_file
from helpers import CHEAP, HOURLY, ROOT, ZONE, Site, assert_same_tables, at, feed, stamp, wait_until

from gridchorus.core.errors import BadInput, FeedFailed
from gridchorus.pipeline.requests import Backfill, Run
from gridchorus.sources.feeds import database
from gridchorus.sources.variables import read_sources

READINGS = "select * from readings where time >= :since order by time"
GATES = ("2024-03-31T00:00", "2024-03-31T04:00")  # the clocks change in between


@pytest.fixture(scope="module")
def server():
    with postgres() as url:
        yield url


@pytest.fixture(params=["sqlite", "postgresql"])
def db(request, tmp_path, monkeypatch):
    is_file = request.param == "sqlite"
    url = f"sqlite:///{tmp_path}/s3cret.db" if is_file else request.getfixturevalue("server")
    monkeypatch.setenv("METER_DB", url)
    return Database(url)


def only(kind):
    return pytest.mark.parametrize("db", [kind], indirect=True)


@pytest.fixture
def queries(monkeypatch):
    """The bound values of each query that is sent."""
    sent, statement = [], database._statement

    def noting(*arguments):
        sent.append((made := statement(*arguments)).compile().params)
        return made

    monkeypatch.setattr(database, "_statement", noting)
    return sent


def sql(query=READINGS, column="load", more=""):
    column = f'column = "{column}"' if column else ""
    return f'database_env = "METER_DB"\nquery = """{query}"""\n{column}\n{more}\n'


def configure(site, target, rest=""):
    site.series.write_text(
        f'name = "north"\ntime_zone = "{ZONE}"\nstep = "1h"\n[schedule]\n{HOURLY}\n'
        f"[target]\n{target}\n{rest}\n{CHEAP}"
    )
    return site


def read(site, **arguments):
    return read_sources(site.job.series, **arguments).variables["target"].rows


def hours(until):
    return feed(until)[lambda rows: rows["time"] >= stamp("2024-03-10")]


def test_every_kind_of_source_gives_what_its_file_gives(tmp_path, db, queries):
    rows = hours("2024-04-01")
    said = pd.DataFrame({"time": rows["time"], "issued_at": rows["time"] - pd.Timedelta(hours=9)})
    tables = {
        "readings": rows[rows["time"] < stamp(GATES[1])],
        "weather": said.assign(temperature=rows["temperature"] + 0.5),
        "vendor": said.assign(q10=rows["load"] - 90, q50=rows["load"], q90=rows["load"] + 90),
    }

    def with_sources(name, source):
        rest = f"[inputs.temperature]\n{source('readings', 'temperature')}"
        rest += f"[inputs.temperature.forecast]\n{source('weather', 'temperature')}"
        rest += f'[[experts]]\nkind = "external"\nname = "vendor"\n{source("vendor", "")}'
        return configure(Site(tmp_path / name), source("readings", "load"), rest)

    files = with_sources("a", lambda t, c: f'path = "{t}.csv"\n' + f'column = "{c}"\n' * bool(c))
    queried = with_sources("b", lambda t, c: sql(READINGS.replace("readings", t), c))
    for name, table in tables.items():
        files.deliver(table, f"{name}.csv")
        db.put(name, table)
    for site in (files, queried):
        site.backfill(*GATES)
        site.run(GATES[1])
    compared = ["observations", "forecasts", "expert_forecasts"]
    assert_same_tables(files, queried, compared, ignore=["settings_hash"])
    assert "vendor" in set(queried.table("expert_forecasts")["expert"])
    # The load and the temperature share a query. The run asks only for the last days.
    since = [datetime(1970, 1, 1)] * 3 + [datetime(2024, 3, 27)] * 3
    assert [query["since"] for query in queries] == since


def test_a_run_catches_revisions_and_cuts_no_interval(site, db):
    times = pd.date_range("2024-03-10 00:15", "2024-03-29 12:00", freq="15min")
    db.put("readings", pd.DataFrame({"time": times, "load": 900 + times.hour * 9 + times.minute}))
    configure(site, sql(more='stamp = "end"\nsince = "2024-03-12"'))
    site.backfill("2024-03-29T10:00", "2024-03-29T11:00")
    db.execute("update readings set load = load + 4 where time > '2024-03-29 11:50'")
    site.run("2024-03-29T12:00")
    seen = site.table("observations")
    assert seen["start"].min() == pd.Timestamp("2024-03-12", tz="UTC")
    assert seen.query("version > 1")["start"].tolist() == [stamp("2024-03-29T11:00")]


def test_a_changed_query_revises_the_whole_history(site, db, queries):
    db.put("readings", rows := hours("2024-04-01"))
    configure(site, sql()).backfill(*GATES)
    configure(site, sql(READINGS.replace("*", "time, load + 5 as load")))
    for hour in (4, 5):
        site.run(f"2024-03-31T0{hour}:00")
    latest = site.table("observations").sort_values("version").groupby("start")["value"].last()
    assert latest.tolist() == pytest.approx((rows["load"] + 5).tolist())
    assert [query["since"].year for query in queries] == [1970, 1970, 2024]


def test_a_table_that_was_emptied_deletes_nothing(site, db):
    db.put("readings", rows := hours(GATES[1]))
    configure(site, sql()).backfill(*GATES)
    db.execute("delete from readings")
    assert site.run(GATES[1]).gates == 1
    assert len(site.table("observations")) == len(rows)
    assert "unreadable_source" not in set(site.table("events")["kind"])


@pytest.mark.parametrize("kind", ["zoned", "local", "utc", "unix"])
def test_times_are_read_across_the_repeated_hour(site, db, kind):
    times = pd.date_range("2023-10-20", "2023-10-31", freq="h", tz=ZONE)
    seconds = [int(time.timestamp()) for time in times]
    written, more = {
        "zoned": (times, ""),
        "local": (times.tz_localize(None), ""),
        "utc": (times.tz_convert(None), 'time_zone = "UTC"'),
        "unix": (seconds, 'time_format = "unix"'),
    }[kind]
    db.put("readings", pd.DataFrame({"time": written, "load": range(len(times))}))
    configure(site, sql(f"{READINGS}, load", more=more))
    rows = read(site)
    assert (rows["start"].tolist(), rows["value"].tolist()) == (seconds, list(range(len(times))))
    later = read(site, held_until=lambda _: seconds[-1])["start"].tolist()
    assert 3 * 24 < len(later) < 6 * 24 and later == seconds[-len(later) :]


@pytest.mark.parametrize(
    ("values", "kind"),
    [
        ([1.234, None, 2.345], sa.Numeric(9, 3)),
        ([1234, None, 2345], sa.Numeric(9, 0)),
        ([True, None, False], sa.Boolean()),
    ],
)
def test_decimals_are_numbers_and_null_is_missing(site, db, values, kind):
    times = pd.date_range("2024-03-10", periods=3, freq="h")
    db.put("readings", pd.DataFrame({"time": times, "load": values}, dtype=object), load=kind)
    rows = read(configure(site, sql()))
    assert rows["value"].tolist() == values[::2]
    assert rows["start"].tolist() == [at("2024-03-10T00:00"), at("2024-03-10T02:00")]


@only("postgresql")
@pytest.mark.parametrize("time", ["time", "cast(time at time zone 'Europe/Berlin' as date)"])
def test_a_price_keeps_its_local_date(site, db, time):
    days = pd.bdate_range("2024-03-04", periods=5, tz=ZONE)
    db.put("readings", pd.DataFrame({"time": days, "price": [60.5, 61, 62, 63, 64]}))
    site.series.write_text(
        f'name = "north"\nkind = "price"\ntime_zone = "{ZONE}"\nstep = "trading_day"\n'
        f'[schedule]\nat = "18:00"\nhorizon = 1\n'
        f"[target]\n{sql(f'select {time} as day, price from readings', 'price')}"
    )
    assert read(site)["known_at"].tolist() == [at(f"2024-03-0{day}T18:00") for day in range(4, 9)]


@only("postgresql")
def test_parameters_are_bound_and_may_be_cast(site, db):
    db.put("readings", rows := hours("2024-03-11"))
    query = "select time, load + :extra::int as load from readings where time >= :since::date"
    found = read(configure(site, sql(query, more="parameters = { extra = 7 }")))
    assert found["value"].tolist() == pytest.approx((rows["load"] + 7).tolist())


def put_zones(db, zones):
    rows = hours(GATES[1])[["time", "load"]]
    long = [rows.assign(zone=zone, mw=rows["load"] + 100 * n) for n, zone in enumerate(zones)]
    db.put("readings", pd.concat(long).drop(columns="load"))
    return rows["load"].to_numpy()


@pytest.mark.parametrize(
    ("zones", "place"), [(["O'Hare", "x' or 'a'='a"], "'{series}'"), ([7, 8], ":series")]
)
def test_a_label_is_a_bound_value(tmp_path, db, zones, place):
    load = put_zones(db, zones)
    target = sql(f"select time, mw from readings where zone = {place} and time >= :since", "mw")
    labels = ", ".join(f'"{zone}"' for zone in zones)
    path = fleet_file(tmp_path, target, f"series = [{labels}]")
    for n, done in enumerate(carry_out(path, tmp_path / "store", Backfill(*GATES))):
        seen = pd.read_parquet(tmp_path / "store" / done.series / "observations")
        assert seen["value"].tolist() == pytest.approx(load + 100 * n)
    assert n == 1


def test_the_example_fleet_shares_one_query_and_outlives_its_database(
    tmp_path, db, queries, monkeypatch
):
    put_zones(db, [1, 2, 3])
    text = (ROOT / "configs/sql.toml").read_text().replace('"defaults"', '"climatology"')
    (path := tmp_path / "zones.toml").write_text(text)
    done = carry_out(path, tmp_path / "store", Backfill(*GATES))
    assert sorted(one.series for one in done) == ["zone_1", "zone_2", "zone_3"]
    queries.clear()
    carry_out(path, tmp_path / "store", Run(GATES[1]))
    assert len(queries) == 2 and min(one["since"] for one in queries) == datetime(2024, 3, 27)
    monkeypatch.delenv("METER_DB")
    done = carry_out(path, tmp_path / "store", Run("2024-03-31T05:00"))
    assert [one.gates for one in done] == [1, 1, 1]


@pytest.fixture
def own_port():
    """A loopback port that refuses connections, or after `listen` takes them and says nothing."""
    with socket.socket() as port:
        port.bind(("127.0.0.1", 0))
        yield port


@only("postgresql")
def test_a_database_in_trouble_is_an_alert_that_costs_no_gate_and_leaks_nothing(
    site, db, own_port, monkeypatch, caplog
):
    caplog.set_level(logging.DEBUG)
    db.put("readings", hours("2024-04-01"))
    configure(site, sql(more='fetch_timeout = "1s"')).backfill(*GATES)
    url = db.engine.url
    monkeypatch.setitem(sys.modules, "pg8000", None)
    troubles = [
        (url.set(port=own_port.getsockname()[1]), "Connection refused.*database is up"),
        (url.set(password="wrong-s3cret"), "authentication failed.*password in METER_DB"),
        (url.set(drivername="postgresql+pg8000"), "cannot import pg8000. Install"),
        (url.set(port=own_port.getsockname()[1]), "no answer within 1s. Check that"),
    ]
    for hour, (wrong, said) in enumerate(troubles, 4):
        if "no answer" in said:
            own_port.listen()
        monkeypatch.setenv("METER_DB", wrong.render_as_string(hide_password=False))
        assert site.run(f"2024-03-31T0{hour}:00").gates == 1
        status = site.command_here("status", f"--at=2024-03-31T0{hour}:01", "--json")
        assert status.returncode == 1 and pd.Series([status.stdout]).str.contains(said).all()
        kept = [path.read_text() for path in site.store.rglob("*.json")]
        everything = " ".join([*kept, *site.table("events")["message"], status.stdout, caplog.text])
        assert "s3cret" not in everything and "127.0.0.1" not in everything
    monkeypatch.setenv("METER_DB", db.url)
    site.run("2024-03-31T08:00")
    assert "METER_DB" not in site.command_here("status", "--at=2024-03-31T08:01").stdout


@only("postgresql")
def test_a_slow_query_is_cancelled(site, db):
    with pytest.raises(FeedFailed, match="raise fetch_timeout"):
        read(configure(site, sql("select pg_sleep(600)", more='fetch_timeout = "1s"')))
    sleeping = "select 1 from pg_stat_activity where wait_event = 'PgSleep'"
    assert wait_until(lambda: not db.execute(sleeping), 20)


def test_a_query_writes_nothing(site, db):
    db.put("readings", rows := hours("2024-03-11"))
    read(configure(site, sql("delete from readings returning *")))
    assert db.execute("select count(*) from readings") == [(len(rows),)]


@only("sqlite")
@pytest.mark.parametrize(
    ("url", "target", "said"),
    [
        ("", sql(), "Set the environment variable METER_DB"),
        ("s3cret", sql(), "not hold a valid URL"),
        ("postgresql://user:s3cret", sql(), "not hold a valid URL"),
        ("s3cret://", sql(), "does not know the kind of database"),
        ("sqlite+aiosqlite://", sql(), "asyncio driver"),
        ("{url}.missing", sql(), "file that METER_DB names does not exist"),
        ("{url}", sql("select * from nowhere"), "no such table: nowhere.*Correct `query`"),
        ("{url}", sql("select * from readings where 0"), "gives no rows"),
        ("{url}", sql(column="lod"), "Did you mean 'load'"),
        ("{url}", sql("select :until"), "has :until, but there are values only for :since"),
        ("{url}", sql("select * from t_{series}"), "cannot be put into SQL"),
        ("{url}", sql().replace("METER_DB", "sqlite:///s3cret"), "not its value"),
        ("{url}", sql(more='path = "a.csv"'), "path has no meaning for a database"),
        ("{url}", 'query = "select 1"', "database_env is missing"),
        ("{url}", sql(more='database = "sqlite:///s3cret"'), "database_env"),
        ("{url}", 'url = "sqlite:///s3cret"\ncolumn = "load"', "database.*database_env"),
    ],
)
def test_wrong_settings_are_explained_without_the_url(site, db, monkeypatch, url, target, said):
    db.put("readings", hours("2024-03-11"))
    monkeypatch.setenv("METER_DB", url.format(url=db.url))
    with pytest.raises(BadInput, match=said) as raised:
        read(configure(site, target))
    assert "s3cret" not in "".join(traceback.format_exception(raised.value))
    assert not list(site.folder.glob("*.missing"))
