"""The commands that only read a store."""

from pathlib import Path

from ..pipeline.evaluate import standings
from ..pipeline.export import last_issued
from ..pipeline.job import Job
from ..pipeline.orders import period
from .display import board_records, err, print_board, print_json


def print_standings(
    path: Path, store: str, start: str | None, end: str | None, as_json: bool
) -> None:
    job = Job.open(path, store)
    limits = period(start, end, job.series.time_zone)
    last_issued(job)
    board = standings(job, *limits)
    if as_json:
        print_json(board_records(board))
        for caveat in job.series.caveats:
            err.print(caveat, soft_wrap=True)
    else:
        print_board(job.series, board)
