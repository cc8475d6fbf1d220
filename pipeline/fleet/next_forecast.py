"""`forecast`: the next forecast from a DataFrame, with no series file and no store to keep."""

import warnings
from typing import Any

import pandas as pd

from ...core.time.moments import format_moment
from ..queries.export import select
from ..queries.forecasts import status_and_reason
from ..requests import Run
from ..runs.execute import execute
from .frames import frame_series


def forecast(
    frame: pd.DataFrame | pd.Series,
    time_zone: str | None = None,
    horizon: int | str | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Forecast what follows the last load in a DataFrame.

    It is `gridchorus init` and a first `gridchorus run`, with the gate where the load ends, and it
    gives the same numbers. So it first warms up on as much as thirteen weeks of past gates. Columns
    that are left out, doubtful guesses and a forecast that is not `ok` each give a warning.

    Args:
        frame: times, as the index or a column; the load; and any weather, in columns with names
            such as `temperature`. Rows beyond the last load are the weather forecast.
        time_zone: where the load is, such as "Europe/Berlin". It also picks the holidays. By
            default it is that of the frame's times. Times without a zone are taken to be in it.
        horizon: a number of steps, a duration such as "2d" or "1mo", or "next_day". By default it
            is 24 hours.
        options: the other options of `init`, such as `column`, `holidays`, `stamp`, `lead` and
            `at`; and keys of a series file, such as `levels` and `experts`.

    Returns:
        One gate's rows of the table `forecasts`: `target_start` (UTC), `status`, `mean`, `q01` to
        `q99` and more. Several zones are told apart by a column `series`. `attrs["series_file"]`
        has the settings that were used, and `attrs["notes"]` what `init` would have printed.

    >>> import numpy as np, pandas as pd
    >>> times = pd.date_range("2025-01-01", periods=21 * 24, freq="h", tz="Europe/Berlin")
    >>> temperature = 5 + np.random.default_rng(0).normal(0, 1, len(times))
    >>> frame = pd.DataFrame({"load": 900 - 10 * temperature, "temperature": temperature}, times)
    >>> frame.loc["2025-01-21":, "load"] = np.nan  # the last day has only a weather forecast
    >>> rows = forecast(frame, experts=[{"kind": "seasonal_naive"}])
    >>> len(rows), str(rows["target_start"][0].tz_convert("Europe/Berlin"))
    (24, '2025-01-21 00:00:00+01:00')
    """
    with frame_series(frame, options | {"time_zone": time_zone, "horizon": horizon}) as found:
        tables = []
        for job in found.jobs:
            series, moment = job.series, found.draft.data_end
            if series.kind == "load" and (options.get("at") or options.get("every")):
                moment = series.frame.schedule.gate_after(moment - 1)
            execute(job, Run(format_moment(moment)))
            tables.append(select(job, "forecasts", gate="latest"))
            status, reason = status_and_reason(tables[-1])
            if status != "ok":
                text = f"The forecast of {series.name} has the status {status}. {reason}"
                warnings.warn(text, stacklevel=2)
        return found.joined(tables)
