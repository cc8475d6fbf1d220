"""The new versions of an input or its forecast: those of each station, and of their mean.

Whenever a station's value for an interval is new, all stations get a version of that interval,
and the mean gets one if it changes. An input from a single column is its own only station.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ....core.arrays import Floats, Ints, Mask
from ....core.stations import (
    FLAGS,
    KEYS,
    StationTable,
    all_stations,
    flag_codes,
    input_of,
    is_forecast,
)
from ....core.time.moments import MINUTE, NEVER
from ....sources.reader.joining import STATION, stations_in
from ....sources.stations import matched_stations
from ....sources.variables import SourceData
from ....storage.events import Event
from ....storage.observations import UNDATED, first_stored_year, stored_stations, stored_versions
from ...job import Job
from .flags import LOOK_BACK, Checked, check_input, input_events, overruled_rows


@dataclass(frozen=True)
class InputUpdate:
    """Compares what the source of one variable says with what the store has."""

    job: Job
    name: str
    """An input, or the forecast of one."""
    this_run: int
    """From when a changed verdict counts."""
    dated: Callable[[pd.DataFrame], pd.DataFrame]
    """Gives new rows their `known_at`. Their column `revises` says which the store has already."""
    settings_changed: bool = False
    """If so, a station that the source lacks was removed on purpose, and has not dropped out."""
    settled_until: int = 0
    """A feed's older rows were fetched only for their stations, and leave the mean as it is."""

    def versions(
        self, rows: pd.DataFrame, observed: pd.DataFrame | None, events: list[Event]
    ) -> dict[str, pd.DataFrame]:
        """Return the versions to append, by the name under which they are filed.

        `rows` are the source's. For a forecast, `observed` has the input's versions of this run.
        """
        rows = rows if "dated_at" in rows else rows.assign(dated_at=UNDATED)
        if is_forecast(self.name) and self.job.series.retention.weather_forecasts:
            # What retention has deleted must not come back from the source.
            rows = rows[rows["start"] >= first_stored_year(self.job.store, self.name)]
        source = self.job.series.inputs[input_of(self.name)]
        first = int(rows["start"].to_numpy().min(initial=self.this_run))
        since = 0 if source.exclude or source.trust else first - LOOK_BACK
        means = stored_versions(self.job.store, self.name, since)
        stored, offered = self._tables(rows, means, since)
        new, values = self._news(rows, offered, stored, means)
        if new.empty:
            return {}

        keys = new.assign(version=_next_versions(new, stored.keys))[KEYS]
        table = StationTable(keys, stored.names, values, np.zeros(values.shape, np.int8))
        stored_means = _pick(means["value"].to_numpy(), _latest(means, stored.keys))
        raw = new["value"].to_numpy()
        checked = check_input(self.job, self.name, stored, stored_means, table, raw, observed)
        return self._to_append(new, checked, means, events)

    def _tables(
        self, rows: pd.DataFrame, means: pd.DataFrame, since: int
    ) -> tuple[StationTable, Floats]:
        """The stored versions, and the source's values (row, station) for the same stations."""
        columns = stations_in(rows)
        names = [column.removeprefix(STATION) for column in columns]
        stored = stored_stations(self.job.store, self.name, since if columns else NEVER)
        if len(everyone := tuple(dict.fromkeys([*names, *stored.names]))) < 2:
            return StationTable.of_one(means), rows[["value"]].to_numpy()
        return stored.with_stations(everyone), rows.reindex(
            columns=[STATION + name for name in everyone]
        ).to_numpy(float)

    def _news(
        self, rows: pd.DataFrame, offered: Floats, stored: StationTable, means: pd.DataFrame
    ) -> tuple[pd.DataFrame, Floats]:
        """The rows that need a verdict, dated, and their stations' values.

        The column `fills` marks those of which the store has the mean but not the stations, and
        `has_stations` those of which it has the stations but not the mean.
        """
        place, mean_place = _latest(stored.keys, rows), _latest(means, rows)
        before = _pick(stored.values, place)
        differs = (offered != before) & ~np.isnan(offered)
        differs[differs] = ~_same(offered[differs], before[differs])
        in_source = np.isfinite(offered).any(axis=0) | (not self.settings_changed)
        changed = differs.any(axis=1) | np.isfinite(before[:, ~in_source]).any(axis=1)
        settled = np.where(rows["dated_at"] == UNDATED, rows["start"], rows["dated_at"])
        unwanted = (settled < self.settled_until) & (mean_place < 0)
        wanted = (changed | (mean_place < 0)) & ~unwanted

        new = rows.loc[wanted, ["start", "dated_at", "known_at", "value"]].reset_index(drop=True)
        place, mean_place, changed = place[wanted], mean_place[wanted], changed[wanted]
        # A value that has vanished from the source stays as it was.
        kept = np.isnan(offered[wanted]) & np.isfinite(before[wanted]) & in_source
        values = np.where(kept, before[wanted], offered[wanted])
        new.loc[kept.any(axis=1), "value"] = np.nanmean(values[kept.any(axis=1)], axis=1)
        fills = (place < 0) & (mean_place >= 0)
        new = new.assign(revises=place >= 0, fills=fills, has_stations=~changed)
        new["settled"] = settled[wanted] < self.settled_until
        known_at = new["known_at"].to_numpy().copy()
        known_at[changed & ~fills] = self.dated(new[changed & ~fills])["known_at"]
        known_at[fills] = means["known_at"].to_numpy()[mean_place[fills]]
        known_at[~changed] = stored.keys["known_at"].to_numpy()[place[~changed]]
        new["known_at"] = known_at

        again = overruled_rows(self.job.series, self.name, stored)
        again = again[_latest(stored.keys, stored.keys.iloc[again]) == again]
        if len(again := again[~np.isin(again, place)]):
            more = stored.keys.iloc[again].drop(columns="version")
            more = more.assign(
                known_at=more["known_at"].clip(lower=self.this_run),
                value=np.nanmean(stored.values[again], axis=1),
                **dict.fromkeys(("revises", "fills", "has_stations", "settled"), False),
            )
            new = pd.concat([new, more], ignore_index=True)
            values = np.concatenate([values, stored.values[again]])
        return new, values

    def _to_append(
        self, new: pd.DataFrame, checked: Checked, means: pd.DataFrame, events: list[Event]
    ) -> dict[str, pd.DataFrame]:
        place, stations = _latest(means, new), checked.stations
        before = _pick(means["value"].to_numpy(), place)
        same_value = _same(checked.means, before)
        same_flag = checked.mean_flags == _pick(flag_codes(means["flag"]), place)
        fills, settled = new["fills"].to_numpy(), new["settled"].to_numpy()

        # Stations that do not give the stored mean are not those that were known with it.
        revised = fills & ~same_value & ~_same(new["value"].to_numpy(), before)
        self.dated(new[revised & ~settled].assign(revises=True))
        from_now = new["known_at"].clip(lower=self.this_run)
        stations.keys["known_at"] = new["known_at"].mask(revised, from_now)

        mean = new.assign(
            value=checked.means,
            flag=np.array(FLAGS, object)[checked.mean_flags],
            known_at=new["known_at"].mask(fills, from_now),
        )[~(same_value & same_flag) & ~(revised & settled)]
        found = {self.name: mean.assign(version=_next_versions(mean, means))}
        stations = stations.take(~new["has_stations"].to_numpy())
        if len(stations.names) > 1:
            found[all_stations(self.name)] = stations.long(self.name)
        events += input_events(self.job.series, self.name, stations, self.this_run)
        return {name: rows for name, rows in found.items() if len(rows)}


def rows_by_station(job: Job, sources: SourceData, name: str) -> pd.DataFrame:
    """A variable's rows, with a forecast's columns named after the stations that they belong to."""
    rows, observed = sources.variables[name].rows, sources.variables.get(input_of(name))
    if not (is_forecast(name) and (columns := stations_in(rows))):
        return rows
    theirs = [] if observed is None else stations_in(observed.rows)
    stations = [column.removeprefix(STATION) for column in theirs]
    if len(stations) != len(columns):  # its source is down, or has lost a column
        stations = stored_stations(job.store, input_of(name), 0).names or stations
    names = matched_stations([column.removeprefix(STATION) for column in columns], stations)
    return rows.rename(
        columns={old: STATION + new for old, new in zip(columns, names, strict=True)}
    )


def _latest(stored: pd.DataFrame, wanted: pd.DataFrame) -> Ints:
    """For each wanted row, the last stored row with its start and dated_at, or -1."""

    def key(rows: pd.DataFrame) -> pd.Index:
        minutes = rows["start"].to_numpy() // MINUTE
        return pd.Index((minutes << 34) + rows["dated_at"].to_numpy())

    last = np.flatnonzero(~(keys := key(stored)).duplicated(keep="last"))
    return np.append(last, -1)[keys[last].get_indexer(key(wanted))]


def _pick(values: np.ndarray, rows: Ints) -> Floats:
    """Some rows of an array, with NaN for the row -1."""
    return np.concatenate([values, np.full((1, *values.shape[1:]), np.nan)])[rows]


def _same(one: Floats, other: Floats) -> Mask:
    return np.isclose(one, other, rtol=1e-12, atol=1e-12)


def _next_versions(new: pd.DataFrame, stored: pd.DataFrame) -> pd.Series:
    last = new["start"].map(stored.groupby("start")["version"].max()).fillna(0).astype(int)
    return last + new.groupby("start").cumcount() + 1
