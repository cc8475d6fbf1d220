"""Simulated feeds for the demo: load with weather, holidays and a level shift, and a price."""

import numpy as np
import pandas as pd

from ..core.arrays import Floats
from ..core.time.calendar import Calendar
from ..core.time.moments import DAY, HOUR

SHIFT = 0.92  # a large plant closes


def simulated_load(
    start: int, end: int, shift_at: int, calendar: Calendar, seed: int = 0
) -> pd.DataFrame:
    """Simulate time, load (MW) and temperature (°C) for the hours that start in [start, end).

    The load drops by 8% from `shift_at`. A later `end` adds rows and changes none.
    """
    starts = np.arange(start, end, HOUR)
    local = calendar.local(starts)
    generators = (np.random.default_rng([seed, stream]) for stream in range(3))
    fronts, drift, noise = (generator.standard_normal(len(starts)) for generator in generators)
    hemisphere = -1 if calendar.southern else 1
    winter = hemisphere * np.cos(2 * np.pi * (local.day_of_year - 18) / 365.25)
    afternoon = np.cos(2 * np.pi * (local.hour - 15) / 24)
    climate = 11 - 9 * winter + (3.5 - winter) * afternoon
    temperature = climate + 45 * _smooth(_smooth(fronts, 0.02), 0.2)
    felt = _smooth(temperature, 0.15)
    comfort = 0.014 * np.maximum(15 - felt, 0) + 0.02 * np.maximum(felt - 20, 0)

    def peak(hour: float, width: float) -> Floats:
        return np.exp(-(((local.hour - hour) / width) ** 2))

    working = ~calendar.is_day_off(local.day)
    activity = (0.12 + 0.17 * working) * peak(11.5, 5) + (0.2 + 0.05 * winter) * peak(18.5, 3)
    chance = 0.1 * _smooth(drift, 0.04) + 0.004 * noise
    load = 1000 * (0.7 + 0.04 * working + activity + comfort) * np.exp(chance)
    return pd.DataFrame(
        {
            "time": pd.to_datetime(starts, unit="s", utc=True),
            "load": (load * np.where(starts >= shift_at, SHIFT, 1)).round(1),
            "temperature": temperature.round(1),
        }
    )


def simulated_zones(start: int, end: int, calendar: Calendar) -> pd.DataFrame:
    """Simulate the zones north and south: the load, the temperature and its forecast of each."""
    columns = {}
    for seed, (zone, size) in enumerate({"north": 1.4, "south": 0.6}.items(), start=1):
        rows = simulated_load(start, end, end, calendar, seed)
        errors = 3 * _smooth(np.random.default_rng([seed, 5]).standard_normal(len(rows)), 0.1)
        columns |= {
            "time": rows["time"],
            f"load_{zone}": (size * rows["load"]).round(1),
            f"temperature_{zone}": rows["temperature"],
            f"forecast_{zone}": (rows["temperature"] + errors).round(1),
        }
    return pd.DataFrame(columns)


def simulated_prices(start: int, end: int, seed: int = 0) -> pd.DataFrame:
    """Weekday prices for the UTC dates in [start, end), with calm and turbulent spells."""
    dates = np.arange(start // DAY, end // DAY).astype("datetime64[D]")
    dates = dates[np.is_busday(dates)]
    spells = _smooth(np.random.default_rng([seed, 3]).standard_normal(len(dates)), 0.05)
    volatility = 0.014 * np.exp(2.5 * spells.clip(-0.4, 0.4))
    returns = volatility * np.random.default_rng([seed, 4]).standard_t(5, len(dates))
    closes = 70 * np.exp(returns.cumsum())
    prices = pd.DataFrame({"date": dates.astype(str), "price": closes.round(2)})
    return prices[~prices["date"].str.endswith(("-12-25", "-12-26", "-01-01"))]


def _smooth(values: Floats, rate: float) -> Floats:
    return pd.Series(values).ewm(alpha=rate, adjust=False).mean().to_numpy()
