"""`retrain`."""

from pathlib import Path

from ...core.time.moments import now
from ...pipeline.fleet.dispatch import retired_notice
from ...pipeline.fleet.retraining import latest_turn, retrain_fleet
from ...pipeline.fleet.series_files import Fleet
from ...pipeline.runs.workers import Workers
from ...pipeline.summary import SomeFailed, Summary, listed
from ..display import announce_prefect, err, out, print_json, raise_failures, showing_progress


def retrain_and_report(
    paths: list[Path], store: str, spread: bool, workers: Workers, direct: bool, as_json: bool
) -> None:
    """Make the fits of coming gates, and say how many. Raise at the end if a series failed."""
    fleet, clock = Fleet.open(paths, store), now()
    if fleet.retired:
        err.print(retired_notice(fleet.retired))
    is_idle = not fleet.jobs or (spread and latest_turn(fleet.jobs, clock) is None)
    with showing_progress():
        if direct or is_idle:
            summaries = retrain_fleet(fleet, workers, clock if spread else None)
        else:
            summaries = _as_flow(paths, fleet.location, spread, workers)
    if as_json:
        print_json([{"series": s.series, "fits": s.fits, "error": s.error} for s in summaries])
    elif fitted := [one.series for one in summaries if one.fits]:
        count = sum(one.fits for one in summaries)
        out.print(f"Made {count:,} fit{'s' * (count > 1)} for coming gates of {listed(fitted)}.")
    else:
        out.print("No fit was made.")
    raise_failures(summaries)


def _as_flow(paths: list[Path], store: str, spread: bool, workers: Workers) -> list[Summary]:
    announce_prefect()
    from ...flows.forecasting import retrain

    files = [str(path.resolve()) for path in paths]
    try:
        return retrain(files, store, spread, workers.count, workers.dask)
    except SomeFailed as error:
        return error.summaries
