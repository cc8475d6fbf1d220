"""Hand each forecast that `run` published to the next system, until that succeeds."""

import logging
import os
from datetime import UTC, datetime
from typing import Any
from zoneinfo import ZoneInfo

from tenacity import retry, retry_if_exception_type, retry_if_not_exception_type

from ...configs.operations import PublishSettings
from ...core.errors import BadInput, Damaged, GridchorusError
from ...core.time.moments import format_moment, now
from ..conditions import Conditions
from ..job import Job
from ..queries.export import last_issued
from ..queries.files import as_delivered, file_named, records, write
from .recovery import open_for_writing

PAUSES = (1, 4)  # between tries within a run; the next run tries again
REFUSALS = (400, 409, 413, 422)
"""The HTTP statuses that object to one forecast's content, and so say nothing about the next."""
MOST_GATES_NAMED = 5


class Undeliverable(GridchorusError):
    """Trying this forecast again will not help, though later ones may get through."""


def deliver(job: Job) -> None:
    """Deliver in order of gate. A crash may repeat a delivery, but never loses one.

    A forecast that cannot be delivered for a reason of its own is parked, until `redeliver`.
    """
    commit, settings = job.commit(), job.series.publish
    conditions = Conditions(commit.state)
    waiting, parked = commit.state.undelivered, commit.state.parked
    before, failure, refusal = len(waiting), "", ""
    while waiting and settings:
        try:
            _hand_over(job, settings, waiting[0])
        except (Undeliverable, Damaged) as error:
            parked.append(waiting[0])
            refusal = _parked_message(job, parked, error)
        except (GridchorusError, OSError) as error:
            failure = f"Delivery failed: {error}"
            break
        waiting.pop(0)
    conditions.set("delivery", "delivery_failed", failure, now())
    if refusal:
        conditions.set("parked deliveries", "delivery_refused", refusal, now())
    if conditions.changed or len(waiting) < before:
        conditions.add_to(commit)
        commit.finish()


def redeliver(job: Job, drop: bool) -> int:
    """Send the parked forecasts again, or with `drop` forget them. Return how many there were.

    Those that fail again stay parked, and that is raised as an error.
    """
    last_issued(job)  # taking the lock would create a store that is not there
    with job.store.locked():
        open_for_writing(job)
        commit = job.commit()
        conditions, parked = Conditions(commit.state), commit.state.parked
        if not (count := len(parked)):
            return 0
        if drop:
            parked.clear()
        problem = _send_parked(job, parked) if parked else None
        message = _parked_message(job, parked, problem) if problem else ""
        conditions.set("parked deliveries", "delivery_refused", message, now())
        conditions.add_to(commit)
        commit.finish()
    if message:
        raise GridchorusError(f"Delivered {count - len(parked)} of {count}. {message}")
    return count


def post(url: str, body: Any, headers: dict[str, str] | None = None) -> None:
    """POST JSON. The error leaves out the URL, which may be a secret."""
    import httpx

    logging.getLogger("httpx").setLevel(logging.WARNING)  # it logs every URL
    try:
        status = httpx.post(url, json=body, headers=headers, timeout=10).status_code
    except (httpx.HTTPError, httpx.InvalidURL) as error:
        raise GridchorusError(f"No answer ({type(error).__name__}).") from None
    if not 200 <= status < 300:
        kind = Undeliverable if status in REFUSALS else GridchorusError
        raise kind(f"The answer was HTTP {status}.")


def _send_parked(job: Job, parked: list[int]) -> Exception | None:
    """Take each gate that gets through off the list, and return the last problem."""
    if not (settings := job.series.publish):
        raise BadInput(
            f"{job.series.name} has no [publish] to deliver to. Add it again, or use --drop."
        )
    problem = None
    for gate in list(parked):
        try:
            _hand_over(job, settings, gate)
        except (Undeliverable, Damaged) as error:
            problem = error
        except (GridchorusError, OSError) as error:
            return error  # the others would fail in the same way
        else:
            parked.remove(gate)
    return problem


def _parked_message(job: Job, parked: list[int], problem: Exception) -> str:
    name, zone = job.series.name, job.series.time_zone
    gates = ", ".join(format_moment(gate, zone) for gate in parked[-MOST_GATES_NAMED:])
    if len(parked) > MOST_GATES_NAMED:
        gates += f" and {len(parked) - MOST_GATES_NAMED} earlier gates"
    return (
        f"Not delivered, and parked so that later forecasts go out: {gates}. The last problem: "
        f"{problem} Mend the cause, then run `gridchorus redeliver {name}`; with --drop it gives "
        "them up."
    )


@retry(
    retry=retry_if_exception_type((GridchorusError, OSError))
    & retry_if_not_exception_type(Undeliverable),
    stop=lambda tries: tries.attempt_number > len(PAUSES),
    wait=lambda tries: (*PAUSES, 0)[tries.attempt_number - 1],
    reraise=True,
)
def _hand_over(job: Job, settings: PublishSettings, gate: int) -> None:
    moment, name = datetime.fromtimestamp(gate, UTC), job.series.name
    if not (stored := job.store.read("forecasts", gate, gate + 1)):
        raise Undeliverable("Its rows are no longer in the store; see `gridchorus verify`.")
    rows, zone = as_delivered(job.series, stored.to_pandas())
    if settings.path:
        path = file_named(settings.path, job.series, gate)
        path.parent.mkdir(parents=True, exist_ok=True)
        write(rows, path, zone)
    if settings.url:
        headers = {"Idempotency-Key": f"{name}_{moment:%Y%m%dT%H%MZ}"}
        if settings.token_env:
            if not (token := os.environ.get(settings.token_env)):
                raise GridchorusError(f"The variable {settings.token_env} is not set.")
            headers["Authorization"] = f"Bearer {token.strip()}"
        issued_at = moment.astimezone(ZoneInfo(zone)).isoformat()
        body = {"series": name, "issued_at": issued_at, "forecast": records(rows, zone)}
        if risk := job.store.read("risk", gate, gate + 1):
            body["risk"] = records(risk.to_pandas(), zone)
        post(settings.url, body, headers)
