"""Users' own experts work in a child process, which is killed when they take too long."""

import json
import multiprocessing
import subprocess
import sys
import time
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np
import psutil
import pytest
import unruly_experts
from helpers import BIN, CHEAP, ROOT, Site, assert_same_tables, at

from gridchorus.configs.experts import Python
from gridchorus.core.errors import Damaged, GridchorusError, NotEnoughHistory, describe
from gridchorus.experts.base import checked_forecast
from gridchorus.experts.own import factory as own
from gridchorus.experts.own.child_process import TimedOut
from gridchorus.experts.pool import _members_for
from gridchorus.pipeline.check_expert import FIT_AT, simulated_frame, simulated_history
from gridchorus.pipeline.steps.timeouts import in_time

HISTORY = simulated_history(simulated_frame("load"), days=20)
GATES = [FIT_AT + hours * 3600 for hours in (0, 6, 12)]


def seat_of(timeout="1min", factory="unruly_experts:Unruly", path=ROOT / "tests", **options):
    return _members_for(Python(factory=factory, path=str(path), timeout=timeout, options=options))[
        0
    ]


def fit_of(member, history=HISTORY, due_by=None):
    return in_time(member, due_by, lambda: member.fit(history, FIT_AT))


def ask(member, fit, gate, history=HISTORY):
    return in_time(
        member, None, partial(checked_forecast, fit, history, np.array([gate]), np.array([1]))
    )[0]


def settings(factory="Unruly", more="", **options):
    pairs = ", ".join(f"{key} = {json.dumps(value)}" for key, value in options.items())
    return (
        f'[[experts]]\nkind = "python"\nfactory = "unruly_experts:{factory}"\nname = "{factory}"\n'
        f'path = "{ROOT / "tests"}"\noptions = {{ {pairs} }}\n{more}\n'
    )


def eventually(holds):
    give_up = time.monotonic() + 120
    while not holds():
        assert time.monotonic() < give_up
        time.sleep(0.05)


def is_gone(pid):
    with suppress(psutil.NoSuchProcess):
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    return True


def pids_in(file):
    return [int(pid) for pid in file.read_text().split()]


def test_the_numbers_are_those_of_the_expert_in_this_process(tmp_path, monkeypatch, capfd):
    narrow = 'window = "20d"\ndomain = { hours = [0, 12] }'
    experts = settings(more=narrow) + settings("Saving", narrow)
    apart, here = (Site(tmp_path / name).configure(rest=experts) for name in "ab")
    apart.backfill("2024-02-29", "2024-03-02")
    assert "chatter" not in capfd.readouterr().out
    monkeypatch.setattr(own, "Isolated", lambda expert, *_: expert)
    here.backfill("2024-02-29", "2024-03-02")
    assert set(apart.table("expert_forecasts")["expert"]) == {"Unruly", "Saving"}
    assert_same_tables(apart, here)


@pytest.mark.parametrize(
    ("fault", "said"),
    [
        ("error", "ZeroDivisionError: division by zero"),
        ("sys_exit", "RuntimeError: It called sys.exit(4)."),
        ("os_exit", "exited with the code 3"),
        ("segfault", "signal 11"),
        ("hang", "It timed out after 1s."),
    ],
)
def test_a_fault_costs_one_gate_and_leaves_nothing_running(tmp_path, fault, said):
    calm, pid_file = seat_of(), tmp_path / "pids"
    expected = ask(calm, fit_of(calm), GATES[1])
    member = seat_of("1s", fault=fault, when=GATES[:1], pid_file=str(pid_file))
    fit = fit_of(member)
    with pytest.raises((GridchorusError, RuntimeError)) as caught:
        ask(member, fit, GATES[0])
    assert said in describe(caught.value)
    if fault == "hang":
        assert not caught.value.by_deadline
        eventually(lambda: all(map(is_gone, pids_in(pid_file))))
    np.testing.assert_array_equal(ask(member, fit, GATES[1]), expected)


@pytest.mark.parametrize(
    ("fault", "kind"),
    [
        ("too_early", NotEnoughHistory),
        ("no_file", OSError),
        ("no_memory", MemoryError),
        ("os_exit", OSError),
    ],
)
def test_errors_that_may_pass_keep_their_kind(fault, kind):
    with pytest.raises(kind):
        fit_of(seat_of(fault=fault, when="fit"))


def test_an_error_of_the_store_comes_out_as_it_is():
    damaged = Damaged("observations/2024.parquet", "Restore it.")

    class Unreadable:
        def keys(self):
            return ["target"]

        def __getitem__(self, name):
            raise damaged

    member, broken = seat_of(), replace(HISTORY, _variables=Unreadable())
    fit = fit_of(member)
    for work in (lambda: fit_of(member, broken), lambda: ask(member, fit, GATES[0], broken)):
        with pytest.raises(Damaged) as caught:
            work()
        assert caught.value is damaged
    assert np.isfinite(ask(member, fit, GATES[0])).all()


def test_the_deadline_ends_a_fit_before_its_timeout(tmp_path):
    member = seat_of("1h", fault="hang", when="fit", pid_file=str(tmp_path / "pids"))
    with pytest.raises(TimedOut, match="deadline") as caught:
        fit_of(member, due_by=time.time() + 2)
    assert caught.value.by_deadline


def test_a_hung_fit_is_killed_and_the_gate_is_issued(site):
    pid_file = site.folder / "pids"
    hung = settings(more='timeout = "1s"', fault="hang", when="fit", pid_file=str(pid_file))
    site.configure(rest=hung + CHEAP).backfill("2024-03-10", "2024-03-10T01:00")
    assert set(site.table("forecasts")["status"]) == {"degraded"}
    assert site.table("events")["message"].str.contains("timed out").any()
    eventually(lambda: all(map(is_gone, pids_in(pid_file))))


def test_an_expert_that_always_crashes_is_not_started_for_every_gate(site, monkeypatch):
    started, popen = [], subprocess.Popen
    monkeypatch.setattr(subprocess, "Popen", lambda *a, **k: started.append(a) or popen(*a, **k))
    site.configure(rest=settings(fault="os_exit", when="always") + CHEAP)
    site.backfill("2024-03-10", "2024-03-11")
    assert set(site.table("forecasts")["status"]) == {"degraded"}
    assert sum("serve" in str(command) for command in started) <= 3


def test_the_child_dies_with_a_parent_that_is_killed(site):
    pid_file = site.folder / "pids"
    site.configure(rest=settings(fault="hang", when=[at("2024-03-10")], pid_file=str(pid_file)))
    arguments = ["backfill", site.series, "--from=2024-03-10", "--direct", "--store", site.store]
    with subprocess.Popen([BIN / "gridchorus", *arguments]) as parent:
        try:
            eventually(pid_file.exists)
        finally:
            parent.kill()
    child, in_its_group, in_another_session = pids_in(pid_file)
    psutil.Process(in_another_session).kill()
    eventually(lambda: is_gone(child) and is_gone(in_its_group))


def answer_at_first_gate():
    member = seat_of()
    return ask(member, fit_of(member), GATES[0])


def test_it_works_in_a_daemonic_process_as_dasks_workers_are():
    with multiprocessing.get_context("spawn").Pool(1) as daemons:
        np.testing.assert_array_equal(daemons.apply(answer_at_first_gate), answer_at_first_gate())


def test_an_edited_module_is_imported_again(tmp_path):
    code = "from edited_helper import VALUE\nclass E:\n  def fit(s, *_): return s\n"
    (tmp_path / "edited.py").write_text(code + "  def predict(s, *_): return [VALUE]")
    for value in (1, 22):
        (tmp_path / "edited_helper.py").write_text(f"VALUE = {value}")
        member = seat_of(factory="edited:E", path=tmp_path)
        assert ask(member, fit_of(member), GATES[0])[0, 0] == value


def test_an_expert_from_a_notebook_stays_in_this_process(monkeypatch):
    monkeypatch.setattr(sys.modules["__main__"], "Mine", unruly_experts.Unruly, raising=False)
    member = seat_of(factory="__main__:Mine")
    assert isinstance(fit_of(member), unruly_experts.UnrulyFit)
