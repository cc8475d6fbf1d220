"""The pool of workers: local processes, or those of a Dask cluster.

A fleet gives them whole series, and a lone backfill gives them spans. No worker starts others.
"""

import multiprocessing
import os
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from importlib.util import find_spec
from typing import Any, Protocol

import pyarrow as pa
from threadpoolctl import threadpool_limits

from ...core.compiled import threads
from ...core.errors import BadInput, GridchorusError

CLUSTER_SIZE = 16
"""How many tasks of one series to offer a cluster at a time."""


class Pending(Protocol):
    """Work that has been submitted. `result` waits for it."""

    def result(self) -> Any: ...


Submit = Callable[..., Pending]
"""Takes a function and its arguments."""


@dataclass(frozen=True)
class Workers:
    """What `--workers` or `--dask` asked for."""

    count: int = 1
    dask: str | None = None

    def __post_init__(self) -> None:
        if self.count < 1 or (self.dask and self.count > 1):
            raise BadInput("Give --workers with a number from 1, or --dask, but not both.")
        if self.dask and not find_spec("prefect_dask"):
            raise BadInput('--dask needs the extra dask: pip install ".[dask]" in a clone.')

    @property
    def at_once(self) -> int:
        """How many tasks can be at work together."""
        return CLUSTER_SIZE if self.dask else self.count

    @contextmanager
    def started(self) -> Iterator[Submit]:
        """Start or join the workers, for as long as the context lasts."""
        if self.dask:
            with connected(self.dask) as client:
                yield lambda *call: client.submit(on_one_core, *call, pure=False)
            return
        spawning = multiprocessing.get_context("spawn")
        pool = ProcessPoolExecutor(self.count, spawning, _die_with_parent)
        try:
            yield lambda *call: pool.submit(on_one_core, *call)
        finally:
            pool.shutdown(cancel_futures=True)


def on_one_core(work: Callable[..., Any], *arguments: Any) -> Any:
    """What a worker runs. With threads of their own, workers would fight for the cores."""
    pa.set_cpu_count(1)
    threads.set(1)
    with threadpool_limits(1):
        return work(*arguments)


@contextmanager
def connected(address: str) -> Iterator[Any]:
    """A Dask client."""
    from distributed import Client

    try:
        client = Client(address, timeout=15, set_as_default=False)
    except (OSError, ValueError) as error:
        raise GridchorusError(
            f"No Dask scheduler answers at {address} ({error}). Check --dask."
        ) from None
    with client:
        yield client


def _die_with_parent() -> None:
    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
