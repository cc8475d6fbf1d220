"""The stations of an input: their names, their columns, and which forecast belongs to which."""

import re
from collections.abc import Sequence

import pandas as pd

from ..configs.fields import digest
from ..configs.sources import ReaderSettings
from .reader.cells import Cells
from .reader.joining import STATION
from .reader.numbers import read_numbers
from .reader.readings import Rules, Values


def station_columns(cells: Cells, source: ReaderSettings, rules: Rules) -> Values:
    """Return each row's mean as "value" and, if `column` can match several, each column too."""
    columns = cells.matching(source.column or "value")
    found = [read_numbers(cells, name, source.decimal) for name in columns]
    if len(columns) == 1 and not source.several_columns:
        return {"value": found[0]}
    stations = {STATION + name: one for name, one in zip(_names(columns), found, strict=True)}
    return {"value": pd.DataFrame(stations).mean(axis=1).to_numpy()} | stations


def _names(columns: list[str]) -> list[str]:
    """Each column's name in lower case, with _ for all but letters, digits and hyphens."""
    plain = [re.sub(r"[^\w-]+", "_", name.lower()).strip("_") for name in columns]
    return [
        name if name and plain.count(name) == 1 else f"{name}_{digest(column)[:6]}"
        for name, column in zip(plain, columns, strict=True)
    ]


def matched_stations(forecast: Sequence[str], observed: Sequence[str]) -> list[str]:
    """Return the observed station that each column of a forecast belongs to.

    Columns are matched by name, then by the part of the name that tells them apart (`fc_lyon` and
    `obs_lyon`), then by position if there are as many. Otherwise they keep their own names.
    """
    if set(forecast) & set(observed):
        return list(forecast)
    by_part = dict(zip(_distinct_parts(observed), observed, strict=True))
    if all(part in by_part for part in _distinct_parts(forecast)):
        return [by_part[part] for part in _distinct_parts(forecast)]
    return list(observed if len(forecast) == len(observed) else forecast)


def _distinct_parts(names: Sequence[str]) -> list[str]:
    """The names without the words that all of them begin or end with."""
    words = [re.findall(r"[^\W\d_]+|\d+", name) for name in names]
    first, last = _shared_words(words), _shared_words([some[::-1] for some in words])
    parts = ["_".join(some[first : len(some) - last]) for some in words]
    return parts if all(parts) and len(set(parts)) == len(parts) else list(names)


def _shared_words(names: list[list[str]]) -> int:
    """With how many of the same words all names begin."""
    same = [len(set(words)) == 1 for words in zip(*names, strict=False)]
    return [*same, False].index(False)
