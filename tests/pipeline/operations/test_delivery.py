"""A forecast that cannot be delivered is parked, and does not hold up later ones."""

import pytest
from helpers import CHEAP, at, command, feed

from gridchorus.core.errors import BadInput, GridchorusError
from gridchorus.pipeline.operations import delivery as deliver

KEYS = [f"north_20240310T{hour}00Z" for hour in (12, 13, 14)]


@pytest.fixture
def desk(site, receiver, monkeypatch):
    """A series that has been warmed up, and posts its next forecasts to the receiver."""
    monkeypatch.setattr(deliver, "PAUSES", (0, 0))
    site.configure(rest=f'[publish]\nurl = "{receiver.url}"\n{CHEAP}')
    site.deliver(feed()[-24 * 70 :]).backfill("2024-03-10T10:00", "2024-03-10T12:30")
    return site


def received(receiver):
    return [headers["Idempotency-Key"] for _, headers in receiver.posts]


def alerts(site):
    holding = site.job.store.state().conditions.values()
    return {one.kind: one.message for one in holding if one.kind.startswith("delivery")}


def redeliver(site, *flags):
    return command("redeliver", site.series, *flags, "--store", site.store)


def refuse_first(site, receiver, status=422):
    receiver.status = status
    site.run("2024-03-10T13:00")
    receiver.status = 200


@pytest.mark.parametrize("status", [400, 409, 413, 422])
def test_a_refused_forecast_is_parked_and_later_ones_go_out(desk, receiver, status):
    refuse_first(desk, receiver, status)
    desk.run("2024-03-10T14:00")
    assert (received(receiver), receiver.tries) == (KEYS[1:2], 2)
    assert list(alerts(desk)) == ["delivery_refused"]
    for part in ("2024-03-10T13:00", f"HTTP {status}", "gridchorus redeliver north"):
        assert part in alerts(desk)["delivery_refused"]


@pytest.mark.parametrize("status", [401, 403, 404, 408, 429, 500, 503])
def test_other_failures_are_tried_again_in_order(desk, receiver, status):
    refuse_first(desk, receiver, status)
    assert (list(alerts(desk)), receiver.tries) == (["delivery_failed"], 3)
    desk.run("2024-03-10T14:00")
    assert (received(receiver), alerts(desk)) == (KEYS[:2], {})


@pytest.mark.parametrize(("flags", "sent"), [((), KEYS[:1]), (("--drop",), [])])
def test_redeliver_sends_or_drops_and_clears_the_alert(desk, receiver, flags, sent):
    refuse_first(desk, receiver)
    assert "1 parked forecast" in redeliver(desk, *flags)
    assert "no parked forecasts" in redeliver(desk)
    assert (received(receiver), alerts(desk)) == (sent, {})
    assert "delivery_refused_cleared" in set(desk.table("events")["kind"])


@pytest.mark.parametrize("status", [413, 503])
def test_what_fails_again_stays_parked(desk, receiver, status):
    receiver.status = 422
    desk.run("2024-03-10T14:00")
    receiver.status = status
    with pytest.raises(GridchorusError, match=rf"0 of 2.*T13:00.*T14:00.*HTTP {status}"):
        redeliver(desk)
    assert list(alerts(desk)) == ["delivery_refused"]
    receiver.status = 200
    redeliver(desk)
    assert received(receiver) == KEYS[:2]


def test_redeliver_needs_a_store_and_a_destination(desk, receiver, tmp_path):
    with pytest.raises(BadInput, match="holds no forecasts"):
        command("redeliver", desk.series, "--store", tmp_path / "typo")
    assert not (tmp_path / "typo").exists()
    refuse_first(desk, receiver)
    with pytest.raises(BadInput, match=r"no \[publish\]"):
        redeliver(desk.configure())
    assert "Dropped" in redeliver(desk, "--drop")


def test_a_gate_whose_rows_are_gone_does_not_hold_up_later_ones(desk, receiver):
    job = desk.job
    with job.store.locked():
        commit = job.commit()
        commit.state.undelivered.append(at("2024-02-10T13:00"))  # no file has that month
        commit.finish()
    desk.run("2024-03-10T13:00")
    assert received(receiver) == KEYS[:1]
    assert "no longer in the store" in alerts(desk)["delivery_refused"]
