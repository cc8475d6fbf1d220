"""What the terminal shows: progress and notes on standard error, results on standard output."""

import json
import logging
import os
from collections.abc import Iterator
from contextlib import contextmanager
from textwrap import fill
from typing import Any

from rich import box
from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress, TaskID
from rich.table import Table

from ..core.names import PUBLISHED
from ..pipeline.queries.report import Block, Caution, TextTable, failures
from ..pipeline.summary import SomeFailed, Summary

out = Console(markup=False, highlight=False, soft_wrap=True)
err = Console(markup=False, highlight=False, soft_wrap=True, stderr=True)


class _ProgressHandler(logging.Handler):
    def __init__(self, bar: Progress) -> None:
        super().__init__()
        self._bar = bar
        self._tasks: dict[str, TaskID] = {}
        self._said: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        """Move the bar for a record of progress. Print any other message, once."""
        if record.name == "gridchorus.progress":
            arguments: Any = record.args
            name, done, total, unit = arguments
            if name not in self._tasks:
                self._tasks[name] = self._bar.add_task(name, total=total, unit=unit)
            self._bar.update(self._tasks[name], completed=done, visible=done < total)
            if err.is_terminal or not 0 < done < total:
                return
        if (message := record.getMessage()) not in self._said:
            self._said.add(message)
            err.print(message)


@contextmanager
def showing_progress() -> Iterator[None]:
    """Show the pipeline's progress: as a bar on a terminal, and else as a line for each span."""
    columns = (*Progress.get_default_columns(), MofNCompleteColumn(), "{task.fields[unit]}")
    with Progress(*columns, console=err, transient=True, disable=not err.is_terminal) as bar:
        log, handler = logging.getLogger("gridchorus"), _ProgressHandler(bar)
        log.setLevel(logging.DEBUG)
        log.propagate = False
        log.addHandler(handler)
        try:
            yield
        finally:
            log.removeHandler(handler)
            log.propagate = True


def announce_prefect() -> None:
    """Before Prefect is imported: say that a temporary server will start, and quieten its log."""
    # That log goes to the server. On the terminal it would bury the progress bar.
    os.environ.setdefault("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", "CRITICAL")
    if "PREFECT_API_URL" not in os.environ:
        err.print("Starting Prefect; --direct does without it.")


def print_report(blocks: list[Block]) -> None:
    """Print paragraphs and tables. No path is broken, and a warning stays one line, for logs."""
    for block in blocks:
        if isinstance(block, TextTable):
            _print_table(block)
        elif isinstance(block, Caution):
            warn(block.text, out)
        else:
            out.print(fill(block, out.width, break_long_words=False, break_on_hyphens=False))


def _print_table(text: TextTable) -> None:
    table = Table(box=box.SIMPLE_HEAD, padding=0, min_width=78)
    for place, heading in enumerate(text.headings):
        table.add_column(heading, justify="right" if place else "left", overflow="fold")
    for cells in text.rows:
        table.add_row(*cells, style="bold" if cells[0] == PUBLISHED else None)
    out.print(table, soft_wrap=False)


def warn(text: str, console: Console = err) -> None:
    """Print a warning, by default on standard error."""
    console.print(text, style="yellow")


def raise_failures(summaries: list[Summary]) -> None:
    """If any series has failed, print why, and raise."""
    for line in failures(summaries):
        err.print(line, style="red")
    if any(one.error for one in summaries):
        raise SomeFailed(summaries)


def print_json(result: Any) -> None:
    """Print a result as JSON on standard output."""
    print(json.dumps(result, indent=2))
