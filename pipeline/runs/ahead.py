"""One long backfill on several workers: experts answer spans ahead, while the learners follow."""

import logging
import threading
from collections import deque
from collections.abc import Callable, Generator
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from dataclasses import replace
from typing import Any

from ...core.errors import describe
from ..job import Job, Span
from ..steps.forecast import forecast
from ..steps.retrain import retrain
from .workers import Workers

log = logging.getLogger(__name__)


def answers_ahead(job: Job, spans: list[Span], workers: Workers) -> Generator[tuple[int, str]]:
    """For each span in order, the number of fits made and where the answers are staged."""
    cores, fitted = threading.Semaphore(workers.at_once), [threading.Event() for _ in spans]
    with workers.started() as submit, ThreadPoolExecutor(2 * workers.at_once) as threads:

        def call(step: Callable[..., Any], span: Span) -> Any:
            with cores:
                try:
                    return submit(step, job, span).result()
                except Exception as error:
                    log.warning("A worker failed, so its work is done here: %s", describe(error))
                    return step(job, span)

        def answer(place: int) -> tuple[int, str]:
            # A fit may serve several spans. The first makes it, and the others wait for that.
            since = spans[place - 1].last + 1 if place else 0
            try:
                made = call(retrain, replace(spans[place], fits_from=since))
            finally:
                fitted[place].set()
            for earlier in fitted[:place]:
                earlier.wait()
            return made, call(forecast, spans[place])

        pending = deque()
        for place in range(len(spans)):
            while len(pending) < min(2 * workers.at_once, len(spans) - place):
                pending.append(threads.submit(copy_context().run, answer, place + len(pending)))
            answers = pending.popleft().result()
            with cores:  # the learners take one too
                yield answers
