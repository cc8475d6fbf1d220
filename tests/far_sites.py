"""Years of simulated load whose truth is known, and series with far leads on them."""

from functools import cache

import numpy as np
import pandas as pd
from helpers import ZONE, Site, stamp

MONTHLY = 'every = "1mo"\nhorizon = "1mo"'
FORTNIGHT = 'at = "00:00"\nhorizon = "14d"'
ADDITIVE = '[[experts]]\nkind = "additive"\n'
RECENCY = '[[experts]]\nkind = "recency"\n'
PAST_YEARS = '[[experts]]\nkind = "past_years"\n'


@cache
def _years():
    """Load = 1000 + a daily wave - 10 · temperature + noise. The weather's spells last days."""
    rng = np.random.default_rng(0)
    times = pd.date_range(stamp("2020-01-01"), stamp("2024-06-01"), freq="h", inclusive="left")
    spells = pd.Series(rng.normal(0, 1, len(times))).ewm(alpha=1 / 60).mean().to_numpy()
    temperature = (
        10 - 8 * np.cos(2 * np.pi * times.day_of_year / 365) + 3 * spells / spells[200:].std()
    )
    wave = 100 * np.sin(2 * np.pi * times.tz_convert(ZONE).hour / 24)
    load = 1000 + wave - 10 * temperature + rng.normal(0, 5, len(times))
    return pd.DataFrame({"load": load, "temperature": temperature}).round(2).assign(time=times)


def years(since="2020-01-01", until="2024-06-01"):
    return _years()[lambda rows: rows["time"].between(stamp(since), stamp(until), "left")].copy()


def far_site(folder, schedule=MONTHLY, rest=ADDITIVE, rows=None, **more):
    return Site(folder).configure(schedule, rest, **more).deliver(years() if rows is None else rows)
