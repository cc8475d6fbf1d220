"""The commands that only read a store."""

from dataclasses import asdict
from pathlib import Path

from ...core.time.moments import period
from ...pipeline.fleet.series_files import one_job
from ...pipeline.job import Job
from ...pipeline.queries.export import last_issued
from ...pipeline.queries.hindsight import regrets
from ...pipeline.queries.leaderboard import standings
from ..display import board_records, err, out, print_board, print_caveats, print_json


def print_standings(
    path: Path, store: str, start: str | None, end: str | None, as_json: bool
) -> None:
    job, limits = _open(path, store, start, end)
    board = standings(job, *limits)
    if as_json:
        print_json(board_records(board))
        print_caveats(job.series, err)
    else:
        print_board(job.series, board)


def print_regrets(
    path: Path, store: str, start: str | None, end: str | None, as_json: bool
) -> None:
    job, limits = _open(path, store, start, end)
    found = regrets(job, *limits)
    if as_json:
        print_json(asdict(found))
    else:
        ranked = sorted(found.mix_weights.items(), key=lambda item: -item[1])
        mix = ", ".join(f"{name} {weight:.0%}" for name, weight in ranked if weight >= 0.01)
        out.print("Our CRPS minus that of the best in hindsight; below 0, ours was better.")
        out.print(f"{found.expert_regret:+10.4g}  best expert: {found.best_expert}")
        out.print(f"{found.mix_regret:+10.4g}  best fixed mix: {mix}")
    print_caveats(job.series, err if as_json else out)


def _open(
    path: Path, store: str, start: str | None, end: str | None
) -> tuple[Job, tuple[int, int]]:
    job = one_job(path, store, load_experts=False)
    limits = period(start, end, job.series.time_zone)
    last_issued(job)
    return job, limits
