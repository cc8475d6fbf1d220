"""`redeliver`."""

from pathlib import Path

from ...pipeline.fleet.series_files import one_job
from ...pipeline.operations import delivery as deliver
from ..display import out


def redeliver(series: Path, store: str, drop: bool) -> None:
    job = one_job(series, store)
    if count := deliver.redeliver(job, drop):
        forecasts = "1 parked forecast" if count == 1 else f"{count} parked forecasts"
        out.print(f"{'Dropped' if drop else 'Delivered'} {forecasts} of {job.series.name}.")
    else:
        out.print(f"{job.series.name} has no parked forecasts.")
