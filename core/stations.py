"""The versions of an input with a column for each station, and the flags that a value can have."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from .arrays import Floats, Ints, Mask
from .history import forecast_of, station_of

FLAGS = ("", "excluded", "unit", "range", "zero", "spike", "flat", "neighbours", "shifted")
"""The flags of an input's values. Arrays hold a flag's place in this list, so 0 is sound."""

KEYS = ["start", "version", "known_at", "dated_at"]


def input_of(variable: str) -> str:
    """Return the input that a variable belongs to: "wind" for "wind@brest.forecast"."""
    return variable.partition(".")[0].partition("@")[0]


def at_station(variable: str, station: str) -> str:
    """Return the variable for one station of an input, or of an input's forecast."""
    name = station_of(input_of(variable), station)
    return forecast_of(name) if is_forecast(variable) else name


def all_stations(variable: str) -> str:
    """Return the name under which all stations of an input, or of its forecast, are filed."""
    return at_station(variable, "")


def mean_of(variable: str) -> str:
    """Return the variable that holds the mean of the stations to which `variable` belongs."""
    return forecast_of(input_of(variable)) if is_forecast(variable) else input_of(variable)


def station_in(variable: str) -> str:
    """Return the station in a variable's name, or "" if it has none."""
    return variable.partition(".")[0].partition("@")[2]


def is_forecast(variable: str) -> bool:
    """Whether a variable holds the forecasts of an input or of a station."""
    return variable.endswith(forecast_of(""))


def flag_codes(flags: pd.Series) -> np.ndarray:
    """Return each flag's place in `FLAGS`."""
    return pd.Index(FLAGS).get_indexer(pd.Index(flags)).astype(np.int8)


@dataclass(frozen=True)
class StationTable:
    """A row for each version of an interval, and a column for each station."""

    keys: pd.DataFrame
    """The start, version, known_at and dated_at of each row."""
    names: tuple[str, ...]
    values: Floats
    """(row, station), with NaN where a station has no value."""
    flags: np.ndarray
    """(row, station): places in `FLAGS`."""

    @classmethod
    def of_one(cls, rows: pd.DataFrame) -> Self:
        """The versions of a single variable, as a table whose one station has no name."""
        values, flags = rows["value"].to_numpy(), flag_codes(rows["flag"])
        return cls(rows[KEYS].reset_index(drop=True), ("",), values[:, None], flags[:, None])

    @classmethod
    def joined(cls, tables: list[Self]) -> Self:
        """The rows of several tables, one after the other, with the stations of them all."""
        if not tables:
            keys = pd.DataFrame({key: np.empty(0, np.int64) for key in KEYS})
            return cls(keys, (), np.empty((0, 0)), np.empty((0, 0), np.int8))
        names = tuple(dict.fromkeys(name for table in tables for name in table.names))
        tables = [table.with_stations(names) for table in tables]
        return cls(
            pd.concat([table.keys for table in tables], ignore_index=True),
            names,
            np.concatenate([table.values for table in tables]),
            np.concatenate([table.flags for table in tables]),
        )

    def __len__(self) -> int:
        return len(self.keys)

    def take(self, rows: Ints | Mask) -> Self:
        """Some of the rows."""
        keys = self.keys.iloc[rows].reset_index(drop=True)
        return type(self)(keys, self.names, self.values[rows], self.flags[rows])

    def with_stations(self, names: tuple[str, ...]) -> Self:
        """The same rows with these columns. A station that the table lacks has no values."""
        if names == self.names:
            return self
        values = np.full((len(self), len(names)), np.nan)
        flags = np.zeros(values.shape, np.int8)
        for column, name in enumerate(names):
            if name in self.names:
                own = self.names.index(name)
                values[:, column], flags[:, column] = self.values[:, own], self.flags[:, own]
        return type(self)(self.keys, names, values, flags)

    def long(self, variable: str) -> pd.DataFrame:
        """A row for each value, as `observations` has them. `variable` is the stations' mean."""
        row, column = np.nonzero(np.isfinite(self.values))
        names = [at_station(variable, name) for name in self.names]
        return pd.DataFrame(
            {key: self.keys[key].to_numpy()[row] for key in KEYS}
            | {
                "variable": pd.Categorical.from_codes(column, pd.Index(names)),
                "value": self.values[row, column],
                "flag": pd.Categorical.from_codes(self.flags[row, column], pd.Index(FLAGS)),
            }
        )
