"""Thorey, Mallet and Baudin's methods on a real ensemble: three-day rain totals at Innsbruck."""

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from output import SHARED, table

from gridchorus import combine, crps_ensemble

DELAY = 8  # the forecast reaches eight days ahead
YEAR = 365

if __name__ == "__main__":
    data = pd.read_csv(SHARED / "data" / "ensembles" / "RainIbk.csv")
    rain, members = data["rain"].to_numpy(), data.filter(like="rainfc").to_numpy()
    first = YEAR + DELAY  # the climatology needs a year of known outcomes
    scores = {
        "equal weights": crps_ensemble(rain, members)[first:],
        "climatology": crps_ensemble(rain[first:], sliding_window_view(rain, YEAR)[: -DELAY - 1]),
    }
    for kind, values in {"member": members, "rank": np.sort(members)}.items():
        for method, name in {"eg": "EG", "ridge": "ridge"}.items():
            result = combine(rain, values[:, :, None], [0.5], method, ensemble=True, delay=DELAY)
            weights = result.weights[:-1, :, 0]
            scores[f"{name} by {kind}"] = crps_ensemble(rain, values, weights)[first:]
    table(
        f"{len(rain) - first} days. Mean rain {rain.mean():.1f}, members {members.mean():.1f} mm",
        ["forecast", "CRPS, mm"],
        [[name, f"{losses.mean():.3f}"] for name, losses in scores.items()],
    )
