"""What the paths say: the paths themselves, a gate's peak, energy and limits, and their scores."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...configs.series import Series
from ...core.errors import BadInput
from ...core.paths import PATHS
from ...core.time.moments import NEVER, seconds_of
from ...evaluation.periods import summary
from ...storage.paths import stored_paths
from ..job import Job
from .forecasts import quantiles_at
from .presentation import number_format
from .tables import read_table

MOST_DAYS_LISTED = 32
"""A longer horizon is listed by month."""
_LONG = pd.Timedelta(days=7, hours=1)
MOST_PATH_ROWS = 20_000_000


def paths_frame(job: Job, start: int, end: int) -> pd.DataFrame:
    """Draw the paths of the gates in [start, end) again: a row for each gate, lead and path."""
    names = ["issued_at", "target_start", "lead"]
    keys = job.store.read("forecasts", start, end, names)
    if keys and len(keys) * PATHS > MOST_PATH_ROWS:
        raise BadInput(
            f"That is {len(keys) * PATHS:,} rows of paths, and at most {MOST_PATH_ROWS:,} are "
            "drawn at once. Name a gate, or a shorter time."
        )
    if not (forecasts := job.store.read("forecasts", start, end)):
        return pd.DataFrame(columns=[*names, "path", "value"])
    rows = forecasts.select(names).take(np.arange(len(forecasts)).repeat(PATHS)).to_pandas()
    numbers = np.tile(np.arange(1, PATHS + 1, dtype=np.int32), len(forecasts))
    return rows.assign(path=numbers, value=stored_paths(job.store, job.series, forecasts).ravel())


class Range(NamedTuple):
    """The median of a quantity, and its 90% band."""

    low: float
    median: float
    high: float

    def in_words(self, unit: str) -> str:
        """Such as "7,420 MW (7,150 to 7,730)"."""
        low, median, high = (format(value, number_format(abs(self.median))) for value in self)
        return f"{median} {unit}".strip() + f" ({low} to {high})"


class Outlook(NamedTuple):
    """What one gate says of one period."""

    kind: str
    title: str
    """Such as "Tuesday 3 March 2026"."""
    quantities: dict[str, Range]
    chances: dict[str, float]
    """Of passing each limit."""
    peak_hour: pd.Timestamp | None
    """The start of the local hour that most likely holds the peak, if it is still to come."""
    peak_hour_chance: float
    """NaN unless the period is a day."""
    is_far: bool
    """The period is over a week long, so nothing can be said of the day of its peak."""

    def sentences(self, series: Series) -> str:
        """The period's peak, energy and limits, for reading aloud."""
        said = []
        if peak := self.quantities.get("peak"):
            when = ", which has probably passed" * (not self.is_far)
            if self.peak_hour is not None and not self.is_far:
                day = "" if self.kind == "day" else f" on {_date(self.peak_hour, '%a %d %b')}"
                when = f", most likely in the hour from {self.peak_hour:%H:%M}{day}"
            said.append(f"The peak is {peak.in_words(series.unit)}{when}.")
            said.append(f"The energy is {self.quantities['energy'].in_words(series.energy_unit)}.")
        for name, chance in self.chances.items():
            said.append(f"The chance of passing the limit {name} is {chance_in_words(chance)}.")
        return f"{self.title}: {' '.join(said)}"


def chance_in_words(chance: float) -> str:
    """A percentage. 200 paths cannot show that something is impossible, or certain."""
    return "under 1%" if chance < 0.01 else "over 99%" if chance > 0.99 else f"{chance:.0%}"


def outlooks(job: Job, forecast: pd.DataFrame) -> list[Outlook]:
    """The periods of one gate's `forecast`, with the one that matters most first.

    That is the first day whose peak is still to come, if the horizon is at most two days. Otherwise
    it is the whole horizon.
    """
    series, gate = job.series, int(seconds_of(forecast["issued_at"])[0])
    periods, chances = (read_table(job, name, gate, gate + 1) for name in ("periods", "chances"))
    if len(forecast) > MOST_DAYS_LISTED * series.frame.grid.per_day:
        periods, chances = (t[t["period"] != "day"] if len(t) else t for t in (periods, chances))
    found: dict[tuple[Any, ...], tuple[dict[str, Range], dict[str, float]]] = {}
    if len(periods):
        bands = quantiles_at(series, periods, (0.05, 0.5, 0.95)).to_numpy().tolist()
        for key, quantity, band in zip(_keys(periods), periods["quantity"], bands, strict=True):
            found.setdefault(key, ({}, {}))[0][quantity] = Range(*band)
    if len(chances):
        for key, row in zip(_keys(chances), chances.to_dict("records"), strict=True):
            found.setdefault(key, ({}, {}))[1][row["limit"]] = row["probability"]
    # A horizon that is exactly a day, or a month, says nothing new.
    extents = [key[1:] for key in found]
    found = {k: v for k, v in found.items() if k[0] != "horizon" or extents.count(k[1:]) == 1}
    medians = quantiles_at(series, forecast, [0.5])["q50"]
    every = [
        Outlook(
            key[0],
            _title(series, *key),
            *said,
            *_peak_hour(series, forecast, medians, *key),
            key[2] - key[1] > _LONG,
        )
        for key, said in found.items()
    ]
    is_short = len(forecast) <= 2 * series.frame.grid.per_day + 2 * series.frame.grid.per_hour
    coming = [one for one in every if one.kind == "day" and one.peak_hour is not None and is_short]
    first = [*coming, *every[-1:]][:1]
    return first + [one for one in every if one is not first[0]]


def period_scores(job: Job, start: int = 0, end: int = NEVER) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The rows of `period_scores` for the gates in [start, end), and their means."""
    scores = read_table(job, "period_scores", start, end)
    return scores, scores if scores.empty else summary(scores)


def _keys(rows: pd.DataFrame) -> list[tuple[Any, ...]]:
    return list(zip(rows["period"], rows["period_start"], rows["period_end"], strict=True))


def _title(series: Series, kind: str, start: pd.Timestamp, end: pd.Timestamp) -> str:
    start, end = start.tz_convert(series.time_zone), end.tz_convert(series.time_zone)
    if not series.traits.has_energy:  # a trading day is named by its close
        return ("Up to " if kind == "horizon" else "") + _date(end, "%A %d %B %Y")
    if kind == "horizon":
        return f"From {_date(start, '%a %d %b %H:%M')} to {_date(end, '%a %d %b %Y %H:%M')}"
    return _date(start, "%A %d %B %Y" if kind == "day" else "%B %Y")


def _date(moment: pd.Timestamp, pattern: str) -> str:
    return moment.strftime(pattern.replace("%d", str(moment.day)))


def _peak_hour(
    series: Series, forecast: pd.DataFrame, medians: pd.Series, kind: str, *extent: pd.Timestamp
) -> tuple[pd.Timestamp | None, float]:
    inside = forecast["target_start"].between(*extent, inclusive="left")
    times = forecast["target_start"][inside].dt.tz_convert(series.time_zone)
    hours = times - pd.to_timedelta(times.dt.minute, unit="min")
    if kind != "day" or not series.traits.has_energy:
        return hours[medians[inside].idxmax()], np.nan
    by_hour = forecast["p_peak"][inside].groupby(hours).sum()
    if by_hour.sum() < 0.5:
        return None, np.nan
    return pd.Timestamp(by_hour.idxmax()), float(by_hour.max())
