"""The steps as Prefect tasks. Each is safe to repeat, so each is retried."""

from collections.abc import Callable
from typing import Any

from prefect import task
from prefect.cache_policies import NO_CACHE
from prefect.utilities.annotations import quote

from ..core.errors import GridchorusError
from ..pipeline.runs.steps import DIRECT, Steps

RETRY_DELAYS: list[float] = [1, 10]


def _worth_retrying(task: Any, task_run: Any, state: Any) -> bool:
    return not isinstance(state.data, GridchorusError)


def as_task(step: Callable[..., Any]) -> Callable[..., Any]:
    """Wrap a function in a task. Its arguments and result stay in this process, uncopied."""
    retried = task(
        retries=len(RETRY_DELAYS),
        retry_delay_seconds=RETRY_DELAYS,
        retry_condition_fn=_worth_retrying,
        cache_policy=NO_CACHE,
        persist_result=False,
    )(step)
    # Quoting keeps Prefect from searching the settings for futures, and copying them.
    return lambda *arguments: retried(*map(quote, arguments))


TASKS = Steps(**{name: as_task(step) for name, step in vars(DIRECT).items()})
