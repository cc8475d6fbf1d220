"""Stores in every condition, and a monitor in front of one."""

import json
import threading
from contextlib import contextmanager
from dataclasses import replace

import pandas as pd
import pytest
import uvicorn
from fastapi.testclient import TestClient
from helpers import CHEAP, Site, feed, stamp
from typer.testing import CliRunner

from gridchorus.cli.commands.monitor import listen
from gridchorus.cli.main import app
from gridchorus.monitor import api, lookup, pages, rendering
from gridchorus.monitor.access import LOOPBACK
from gridchorus.monitor.app import create_app
from gridchorus.pipeline.requests import Backfill
from gridchorus.pipeline.runs.execute import execute
from gridchorus.pipeline.runs.steps import DIRECT

LAST = "2024-04-02T12:00"
HOSTILE = "</script><img src=x onerror=alert(1)>"


def status(store, *arguments):
    """What `status --json` says, by series. Its exit code must agree."""
    words = ["status", *map(str, arguments), "--json", "--store", str(store)]
    done = CliRunner().invoke(app, words, catch_exceptions=False)
    found = {one["series"]: one for one in json.loads(done.stdout)}
    assert done.exit_code == (0 if all(one["well"] for one in found.values()) else 1)
    return found


def status_text(store, *arguments):
    words = ["status", *map(str, arguments), "--store", str(store)]
    return CliRunner().invoke(app, words, catch_exceptions=False).stdout


def kinds(record):
    return [alert["kind"] for alert in record["alerts"]]


def client_of(store):
    return TestClient(create_app(str(store), LOOPBACK), "http://localhost:8420")


def listen_to_alerts(receiver, patch):
    """Make the receiver the webhook. Its `heads()` are then such as "Alert stale_feed"."""
    patch.setenv("GRIDCHORUS_WEBHOOK_URL", receiver.url)
    receiver.texts = lambda: [body["text"] for body, _ in receiver.posts]
    receiver.heads = lambda: [text.partition(" on ")[0] for text in receiver.texts()]
    return receiver


def healthy(folder):
    specialists = '[[experts]]\nkind = "gmm_specialists"\npanel = true\nwindow = "8w"\n'
    site = Site(folder).configure(top='unit = "MW"', rest=CHEAP + specialists)
    site.deliver(feed(LAST)).backfill("2024-03-24", LAST)
    site.run(LAST)
    return site


def degraded(folder):
    """A gap, a spike and a revision; then a dead feed, and hostile text wherever it can get."""
    site, rows = Site(folder).configure(top=f'unit = "{HOSTILE}"'), feed("2024-04-02T04:00")
    rows = rows[rows["time"] != stamp("2024-04-01T03:00")]
    rows.loc[rows["time"] == stamp("2024-04-01T09:00"), "load"] *= 5
    site.deliver(rows).backfill("2024-03-31", "2024-04-02")
    rows.loc[rows["time"] == stamp("2024-04-01T15:00"), "load"] += 1
    site.deliver(rows).run("2024-04-02T04:00")
    site.deliver(rows.rename(columns={"load": HOSTILE})).run(LAST)
    return site


def cut_short(folder, step):
    """A backfill over three months that stops at one of its steps."""
    site, calls = Site(folder), []

    def stop(*arguments):
        calls.append(arguments)
        if step == "forecast" or len(calls) == 2:
            raise KeyboardInterrupt
        return getattr(DIRECT, step)(*arguments)

    with pytest.raises(KeyboardInterrupt):
        execute(site.job, Backfill("2024-01-29", "2024-03-02"), replace(DIRECT, **{step: stop}))
    return site


def stop_the_clock(patch, moment=LAST):
    seconds = int((stamp(moment) + pd.Timedelta(minutes=5)).timestamp())
    for module in (api, lookup, pages, rendering):
        patch.setattr(module, "now", lambda: seconds)


@contextmanager
def monitor(store):
    server = uvicorn.Server(uvicorn.Config(create_app(str(store), LOOPBACK), log_config=None))
    with listen("127.0.0.1", 0) as socket:
        thread = threading.Thread(target=server.run, args=([socket],))
        thread.start()
        try:
            yield f"http://127.0.0.1:{socket.getsockname()[1]}"
        finally:
            server.should_exit = True
            thread.join()
