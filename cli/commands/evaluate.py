"""`evaluate`."""

from ...pipeline.job import Job
from ...pipeline.queries.export import last_issued, records
from ...pipeline.queries.hindsight import Regrets, regrets
from ...pipeline.queries.leaderboard import read_leaderboard
from ...pipeline.queries.report import leaderboard_report
from ..display import err, out, print_json, print_report, warn


def print_evaluation(
    job: Job, limits: tuple[int, int], hindsight: bool, all_rows: bool, as_json: bool
) -> None:
    """Print the leaderboard of the gates within `limits`, or with `hindsight` their regrets."""
    last_issued(job)
    if not (hindsight or as_json):
        print_report(leaderboard_report(job, read_leaderboard(job, *limits), all_rows))
        return
    if not hindsight:
        print_json(records(read_leaderboard(job, *limits)))
    elif as_json:
        print_json(regrets(job, *limits)._asdict())
    else:
        _print_regrets(regrets(job, *limits))
    for caveat in job.series.caveats:
        warn(caveat, err if as_json else out)


def _print_regrets(found: Regrets) -> None:
    ranked = sorted(found.mix_weights.items(), key=lambda item: -item[1])
    mix = ", ".join(f"{name} {weight:.0%}" for name, weight in ranked if weight >= 0.01)
    out.print("Our CRPS minus that of the best in hindsight; below 0, ours was better.")
    out.print(f"{found.expert_regret:+10.4g}  best expert: {found.best_expert}")
    out.print(f"{found.mix_regret:+10.4g}  best fixed mix: {mix}")
