"""A long backfill lets other writers in between its spans, and the numbers stay the same."""

import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from types import SimpleNamespace

import pytest
from fleets import assert_same_stores, carry_out, deliver, fleet_file
from helpers import CHEAP, NEXT_DAY, Site, assert_same_tables, at, feed, stamp
from monitored import kinds, status

from gridchorus.core.errors import GridchorusError
from gridchorus.pipeline.requests import Backfill, Run
from gridchorus.pipeline.runs import locks
from gridchorus.pipeline.runs.execute import execute
from gridchorus.pipeline.runs.steps import DIRECT, Steps
from gridchorus.pipeline.runs.workers import Workers

START, END, NOW = "2024-01-29", "2024-03-03", "2024-03-05T10:00"
LONG = Backfill(START, END)  # 3 gates in January, 29 in February and 2 in March


@pytest.fixture(autouse=True)
def after_every_span(monkeypatch):
    monkeypatch.setattr(locks, "WORK_PER_PAUSE", 0)


@pytest.fixture
def daily(site):
    return site.configure(NEXT_DAY).deliver(feed(NOW))


@pytest.fixture(scope="module")
def calm(tmp_path_factory):
    site = Site(tmp_path_factory.mktemp("calm")).configure(NEXT_DAY).deliver(feed(NOW))
    site.backfill(START, END)
    site.run(NOW)
    return site


def in_the_first_pause(monkeypatch, action):
    """Returns a list, which gets the action's result."""
    waiting, results = [action], []

    def sleep(_):
        if waiting:
            results.append(waiting.pop()())

    monkeypatch.setattr(locks, "time", SimpleNamespace(sleep=sleep, monotonic=time.monotonic))
    return results


def crashing_at(moment):
    def commit(job, span, *rest):
        if span.last >= at(moment):
            raise KeyboardInterrupt
        DIRECT.commit(job, span, *rest)

    return Steps(commit=commit)


def origins(site):
    return site.table("forecasts").groupby("issued_at")["origin"].first().tolist()


def test_a_waiting_run_gets_in_and_delivers_only_its_own_gates(daily, calm, receiver):
    daily.configure(NEXT_DAY, f'{CHEAP}[publish]\nurl = "{receiver.url}"')
    runs, job = [], daily.job

    def commit(*arguments):
        DIRECT.commit(*arguments)
        runs.append(threads.submit(execute, job, Run(NOW)))

    with ThreadPoolExecutor() as threads:
        backfilled = execute(daily.job, LONG, Steps(commit=commit))
    assert (backfilled.gates, runs[0].result().gates) == (3, 34)
    assert origins(daily) == ["backfill"] * 34 + ["late"] * 2 + ["live"]
    assert len(receiver.posts) == 3
    assert_same_tables(calm, daily, ignore=("settings_hash",))


@pytest.mark.parametrize("workers", [1, 2])
def test_a_backfill_goes_on_from_where_the_store_then_stands(daily, calm, monkeypatch, workers):
    in_the_first_pause(monkeypatch, lambda: daily.run("2024-02-10T10:00"))
    assert execute(daily.job, LONG, workers=Workers(workers)).gates == 34 - 10
    daily.run(NOW)
    assert origins(daily) == ["backfill"] * 12 + ["live"] + ["backfill"] * 21 + origins(calm)[34:]
    assert_same_tables(calm, daily)


class AtOnce(Workers):
    """Workers that have always finished."""

    @contextmanager
    def started(self):
        yield lambda work, *arguments: SimpleNamespace(result=[work(*arguments)].pop)


def test_the_workers_forecasts_are_made_again_if_another_writer_has_cleared_them(
    daily, calm, monkeypatch
):
    def clear():
        staged = list(daily.store.glob("north/.staging/*"))
        daily.job.store.folder.clear(".staging")
        return staged

    cleared = in_the_first_pause(monkeypatch, clear)
    assert execute(daily.job, LONG, workers=AtOnce(2)).gates == 34 and cleared[0]
    daily.run(NOW)
    assert_same_tables(calm, daily)


def test_a_backfill_that_gives_way_has_not_stopped(daily, monkeypatch):
    seen = in_the_first_pause(monkeypatch, lambda: status(daily.store)["north"])
    daily.backfill(START, END)
    assert kinds(seen[0]) == []


def test_a_backfill_does_not_undo_the_settings_of_a_run_that_got_in(daily, monkeypatch):
    def run_with_a_unit():
        daily.configure(NEXT_DAY, top='unit = "MW"').run("2024-02-10T10:00")

    in_the_first_pause(monkeypatch, run_with_a_unit)
    with pytest.raises(GridchorusError, match="Start the backfill again"):
        daily.backfill(START, END)
    assert daily.job.store.settings()["unit"] == "MW"
    assert daily.backfill(START, END).gates == 21


def test_the_gates_of_a_crashed_run_stay_late(daily):
    daily.backfill(START, "2024-01-31")
    with pytest.raises(KeyboardInterrupt):
        execute(daily.job, Run(NOW), crashing_at("2024-02-01"))
    daily.run(NOW)
    assert origins(daily) == ["backfill"] * 2 + ["late"] * 34 + ["live"]


def test_they_do_even_if_it_crashed_while_finishing_a_backfill(daily, calm):
    for request, moment in [(LONG, "2024-02-01"), (Run(NOW), "2024-03-01")]:
        with pytest.raises(KeyboardInterrupt):
            execute(daily.job, request, crashing_at(moment))
    assert daily.table("forecasts")["issued_at"].max() == stamp("2024-02-29T10:00")
    daily.run(NOW)
    assert_same_tables(calm, daily, ignore=())


def test_totals_give_way_with_their_members(tmp_path, monkeypatch):
    deliver(tmp_path, "2024-02-02", ["North", "South"])
    path = fleet_file(tmp_path, rest=f'[totals]\nall = "*"\n{CHEAP}')
    period, part = (Backfill("2024-01-31T22:00", f"2024-02-01T0{hour}:00") for hour in (6, 3))
    carry_out(path, tmp_path / "calm", period)
    others = in_the_first_pause(monkeypatch, lambda: carry_out(path, tmp_path / "store", part))
    done = carry_out(path, tmp_path / "store", period)
    assert [one.gates for one in (*done, *others[0])] == [6, 6, 6, 2, 2, 2]
    assert_same_stores(tmp_path / "calm", tmp_path / "store", [one.series for one in done])
