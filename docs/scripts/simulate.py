"""Write the tutorial's three files of simulated data, up to the present hour.

    python docs/scripts/simulate.py

Run again later in the same year, it adds the new hours and changes none of the old ones.
"""

import holidays
import numpy as np
import pandas as pd

ZONE = "Europe/Berlin"

now = pd.Timestamp.now("UTC").floor("h")
start = pd.Timestamp(f"{now.year - 1}-01-01", tz="UTC")
hours = pd.date_range(start, now + pd.Timedelta("48h"), freq="h")
local = hours.tz_convert(ZONE)
hour, day = local.hour.to_numpy(), local.day_of_year.to_numpy()


def noise(seed: int, memory: float) -> np.ndarray:
    """Noise with a standard deviation of about 1, which changes over about `memory` hours."""
    draws = pd.Series(np.random.default_rng(seed).standard_normal(len(hours)))
    draws[0] = 0
    return draws.ewm(alpha=1 / memory, adjust=False).mean().to_numpy() * np.sqrt(2 * memory - 1)


def bump(centre: float, width: float) -> np.ndarray:
    return np.exp(-(((hour - centre) / width) ** 2))


season = -9 * np.cos(2 * np.pi * (day - 18) / 365.25)
fronts = 4 * pd.Series(noise(1, 60)).ewm(span=12).mean().to_numpy()
temperature = 11 + season + 3 * np.cos(2 * np.pi * (hour - 15) / 24) + fronts
forecast = temperature + 0.8 * noise(2, 12)

days_off = holidays.country_holidays("DE")
working = (local.day_of_week < 5) & np.array([date not in days_off for date in local.date])
activity = 40 * working + (120 + 170 * working) * bump(11.5, 5) + 200 * bump(18.5, 3)
heating_and_cooling = 14 * np.maximum(15 - temperature, 0) + 20 * np.maximum(temperature - 20, 0)
load = 700 + activity + heating_and_cooling + 10 * noise(3, 24) + 4 * noise(4, 1)

rows = pd.DataFrame({"time": local, "load": load, "temperature": temperature})
rows = rows.round({"load": 1, "temperature": 1})
rows[hours < now].to_csv("load.csv", columns=["time", "load"], index=False)
rows[hours < now].to_csv("weather.csv", columns=["time", "temperature"], index=False)

# Each morning at 06:00 UTC the weather service forecasts the whole of the next local day.
eve = local.tz_localize(None).normalize() - pd.Timedelta("18h")
issued = eve.tz_localize("UTC")
ahead = pd.DataFrame({"issued_at": issued, "time": local, "temperature": forecast.round(1)})
ahead[issued <= now].to_csv("weather_forecast.csv", index=False)
