"""The steps as Prefect tasks, and the workers behind Prefect's task runners.

Each step is safe to repeat, so each is retried.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

from prefect import get_client, task
from prefect.cache_policies import NO_CACHE
from prefect.settings import PREFECT_API_URL, temporary_settings
from prefect.task_runners import ProcessPoolTaskRunner
from prefect.utilities.annotations import quote

from ..core.errors import GridchorusError
from ..pipeline.runs.steps import DIRECT, Steps
from ..pipeline.runs.workers import Pending, Submit, Workers, connected, on_one_core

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


@task(cache_policy=NO_CACHE, persist_result=False)
def work(call: Callable[[], Any]) -> Any:
    """The task that runs a piece of work on a worker."""
    return on_one_core(call)


class TaskRunners(Workers):
    """The same pool of workers, started by Prefect, so that what they do shows as tasks."""

    @contextmanager
    def started(self) -> Iterator[Submit]:
        # Told of no server, each worker would start a temporary one of its own.
        with get_client(sync_client=True) as client:
            server: Any = {PREFECT_API_URL: str(client.api_url)}
        with temporary_settings(server), self._runner() as runner:

            def submit(step: Callable[..., Any], *arguments: Any) -> Pending:
                named = work.with_options(name=step.__name__)
                return runner.submit(named, {"call": partial(step, *arguments)})

            yield submit

    def _runner(self) -> Any:
        if not self.dask:
            return ProcessPoolTaskRunner(self.count)
        from prefect_dask.task_runners import DaskTaskRunner

        with connected(self.dask):  # for its plain message if nothing answers
            return DaskTaskRunner(address=self.dask)
