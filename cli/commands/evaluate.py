"""`evaluate`."""

import pandas as pd

from ...core.errors import BadInput
from ...core.time.moments import period
from ...pipeline.job import Job
from ...pipeline.queries.export import last_issued
from ...pipeline.queries.files import records
from ...pipeline.queries.hindsight import Regrets, regrets
from ...pipeline.queries.leaderboard import read_leaderboard
from ...pipeline.queries.periods import period_scores
from ...pipeline.queries.report import fleet_report, leaderboard_report, period_report, risk_report
from ...pipeline.queries.risk import risk_evaluation
from ..display import err, out, print_json, print_report, warn


def print_evaluation(
    jobs: list[Job],
    start: str | None,
    end: str | None,
    hindsight: bool,
    all_rows: bool,
    as_json: bool,
) -> None:
    """Print the leaderboard of the gates in [start, end), or with `hindsight` their regrets."""
    for job in jobs:
        last_issued(job)
    first, limits = jobs[0], [period(start, end, job.series.time_zone) for job in jobs]
    if hindsight and jobs[1:]:
        raise BadInput(f"--hindsight is for one series. Name one, such as {first.series.name}.")
    if hindsight and as_json:
        print_json(regrets(first, *limits[0])._asdict())
    elif hindsight:
        _print_regrets(regrets(first, *limits[0]))
    elif jobs[1:]:
        pairs = zip(jobs, limits, strict=True)
        boards = {job.series.name: read_leaderboard(job, *own) for job, own in pairs}
        board = pd.concat(boards, names=["series", None]).reset_index(0)
        print_json(records(board)) if as_json else print_report(fleet_report(board, all_rows))
    elif as_json:
        print_json(records(read_leaderboard(first, *limits[0])))
    else:
        print_report(leaderboard_report(first, read_leaderboard(first, *limits[0]), all_rows))
        print_report(period_report(period_scores(first, *limits[0])[1]))
        print_report(risk_report(risk_evaluation(first, *limits[0])))
        return  # its report has the caveats
    for caveat in dict.fromkeys(caveat for job in jobs for caveat in job.series.caveats):
        warn(caveat, err if as_json else out)


def _print_regrets(found: Regrets) -> None:
    ranked = sorted(found.mix_weights.items(), key=lambda item: -item[1])
    mix = ", ".join(f"{name} {weight:.0%}" for name, weight in ranked if weight >= 0.01)
    out.print("Our CRPS minus that of the best in hindsight; below 0, ours was better.")
    out.print(f"{found.expert_regret:+10.4g}  best expert: {found.best_expert}")
    out.print(f"{found.mix_regret:+10.4g}  best fixed mix: {mix}")
