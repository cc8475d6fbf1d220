"""Hand each forecast that `run` published to the next system, until that succeeds."""

import json
import logging
import os
import time
from collections.abc import Callable
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import pandas as pd

from ..configs.operations import PublishSettings
from ..core.errors import GridchorusError
from ..core.times import now
from .conditions import Conditions
from .export import select, write
from .job import Job

PAUSES = (1, 4)  # between tries within a run; the next run tries again


def deliver(job: Job) -> None:
    """Deliver in order of gate. A crash may repeat a delivery, but never loses one."""
    commit, settings = job.commit(), job.series.publish
    conditions, waiting, problem = Conditions(commit), commit.state.undelivered, ""
    before = len(waiting)
    while waiting and settings and not problem:
        if not (problem := _tried(lambda: _hand_over(job, settings, waiting[0]))):
            waiting.pop(0)
    conditions.set("delivery", "delivery_failed", problem and f"Delivery failed: {problem}", now())
    if conditions.events or len(waiting) < before:
        conditions.finish()


def post(url: str, body: Any, headers: dict[str, str] | None = None) -> None:
    """POST JSON. The error leaves out the URL, which may be a secret."""
    import httpx

    logging.getLogger("httpx").setLevel(logging.WARNING)  # it logs every URL
    try:
        status = httpx.post(url, json=body, headers=headers, timeout=10).status_code
    except (httpx.HTTPError, httpx.InvalidURL) as error:
        raise GridchorusError(f"No answer ({type(error).__name__}).") from None
    if not 200 <= status < 300:
        raise GridchorusError(f"The answer was HTTP {status}.")


def records(rows: pd.DataFrame) -> list[dict[str, Any]]:
    return json.loads(
        rows.to_json(orient="records", date_format="iso", date_unit="s", double_precision=15)
    )


def _hand_over(job: Job, settings: PublishSettings, gate: int) -> None:
    moment, name = datetime.fromtimestamp(gate, UTC), job.series.name
    rows, stamp = select(job, "forecasts", gate=moment.isoformat()), f"{moment:%Y%m%dT%H%MZ}"
    if settings.path:
        path = Path(settings.path.replace("{series}", name).replace("{gate}", stamp))
        path.parent.mkdir(parents=True, exist_ok=True)
        write(rows, path, "UTC")
    if settings.url:
        headers = {"Idempotency-Key": f"{name}_{stamp}"}
        if settings.token_env:
            if not (token := os.environ.get(settings.token_env)):
                raise GridchorusError(f"The variable {settings.token_env} is not set.")
            headers["Authorization"] = f"Bearer {token.strip()}"
        post(
            settings.url,
            {"series": name, "issued_at": moment.isoformat(), "forecast": records(rows)},
            headers,
        )


def _tried(action: Callable[[], None]) -> str:
    """The last problem, or "" once it has worked."""
    problem = ""
    for pause in (0, *PAUSES):
        time.sleep(pause)
        try:
            action()
        except (GridchorusError, OSError) as error:
            problem = str(error)
        else:
            return ""
    return problem
