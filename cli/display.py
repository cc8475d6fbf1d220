"""What the terminal shows: progress and notes on standard error, results on standard output."""

import json
import logging
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import pandas as pd
from rich import box
from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress, TaskID
from rich.table import Column, Table

from ..configs.series import Series
from ..core.names import PUBLISHED
from ..core.quantiles import level_name
from ..pipeline.conditions import joined_reasons
from ..pipeline.queries.report import HEADINGS, LEGEND, board_cells, board_warnings
from ..storage.layout import STATUSES

out = Console(markup=False, highlight=False)
err = Console(markup=False, highlight=False, stderr=True)


class _ProgressHandler(logging.Handler):
    def __init__(self, bar: Progress) -> None:
        super().__init__()
        self._bar = bar
        self._tasks: dict[str, TaskID] = {}
        self._said: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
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
            err.print(message, soft_wrap=True)


@contextmanager
def showing_progress() -> Iterator[None]:
    """A bar on a terminal; a line for each span in a log."""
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


def print_board(series: Series, board: pd.DataFrame | None) -> None:
    if board is None:
        out.print("No forecast has its outcome yet.")
    else:
        title = f"{series.name}{' (SIMULATED)' * series.simulated}"
        title += f", CRPS in {series.unit}" * bool(series.unit)
        print_table(title, HEADINGS, board_cells(board))
        out.print(LEGEND, style="dim")
        for warning in board_warnings(board):
            out.print(warning, style="yellow", soft_wrap=True)
    print_caveats(series, out)


def print_table(title: str | None, headings: list[str], rows: list[list[str]]) -> None:
    table = Table(title=title, box=box.SIMPLE_HEAD, collapse_padding=True, pad_edge=False)
    for place, heading in enumerate(headings):
        table.add_column(heading, justify="right" if place else "left", overflow="fold")
    for cells in rows:
        table.add_row(*cells, style="bold" if cells[0] == PUBLISHED else None)
    out.print(table)


def print_forecast(series: Series, rows: pd.DataFrame) -> None:
    """One gate, with its outer and middle levels."""
    names = [level_name(level) for level in series.published_levels]
    shown = (
        ["q05", "q25", "q50", "q75", "q95"] if len(names) == 99 else names[:: -(-len(names) // 7)]
    )
    gate = rows["issued_at"].iloc[0].tz_convert(series.time_zone)
    status = max(rows["status"], key=STATUSES.index)
    out.print(f"{series.name}: preview of {gate:%Y-%m-%d %H:%M %Z} ({status}). Nothing is stored.")
    if reason := joined_reasons(rows["reason"]):
        out.print(reason, style="yellow", soft_wrap=True)
    table = Table("from", *(Column(name, justify="right") for name in shown), box=box.SIMPLE_HEAD)
    for row in rows.to_dict("records"):
        start = row["target_start"].tz_convert(series.time_zone)
        table.add_row(f"{start:%a %d %b %H:%M}", *(f"{row[name]:,.2f}" for name in shown))
    out.print(table)


def print_caveats(series: Series, console: Console) -> None:
    for caveat in series.caveats:
        console.print(caveat, style="yellow", soft_wrap=True)


def board_records(board: pd.DataFrame | None) -> list[dict[str, Any]]:
    return [] if board is None else json.loads(board.to_json(orient="records", double_precision=15))


def print_json(result: Any) -> None:
    print(json.dumps(result, indent=2))
