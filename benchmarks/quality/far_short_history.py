"""The far experts on short or gappy histories: `far_development.py`'s gates that begin a quarter.

python benchmarks/quality/far_short_history.py
"""

import numpy as np
from far_development import by_grid, cases, forecast, markdown, question, score, series_of

from gridchorus.core.history import TARGET, TEMPERATURE, History
from gridchorus.core.time.moments import DAY, YEAR
from gridchorus.core.versions import Versions


def last(days):
    return lambda ages: ages <= days


def two_years_with_a_gap(ages):
    """The same five months are missing in both."""
    return (ages <= 730) & ~((ages % 365 > 92) & (ages % 365 <= 245))


HISTORIES = {  # which load and which temperature is kept, by its age in days
    "30 days": (last(30), last(30)),
    "90 days": (last(90), last(90)),
    "90 days, and years of weather": (last(90), last(np.inf)),
    "200 days": (last(200), last(200)),
    "200 days, and no weather": (last(200), last(0)),
    "400 days": (last(400), last(400)),
    "two years that lack the same five months": (two_years_with_a_gap, two_years_with_a_gap),
    "all load, and no weather": (last(np.inf), last(0)),
    "all load, and 400 days of weather": (last(np.inf), last(400)),
    "all load, and weather that stopped 120 days ago": (last(np.inf), lambda ages: ages > 120),
    "all there is": (last(np.inf), last(np.inf)),
}


def cut(history, gate, rules):
    grid, variables = history.frame.grid, {}
    slots = grid.slots_between(gate - 10 * YEAR, gate)
    for name, keeps in zip((TARGET, TEMPERATURE), rules, strict=True):
        kept = slots[keeps((gate - grid.start(slots)) / DAY)]
        variables[name] = Versions(kept, grid.end(kept), history.values(gate, kept, name))
    return History(history.frame, variables)


def main():
    rows = []
    for title, rules in HISTORIES.items():
        scores, row = [], [title]
        for case in cases():
            if case.day[5:7] in ("01", "04", "07", "10"):
                pool, history = series_of(*case[:3])
                gates, leads, outcomes = question(case, history)
                quantiles = forecast(pool, cut(history, int(gates[0]), rules), gates, leads)
                scores.append(score(case, outcomes, quantiles))
        for _, grids in by_grid(scores):
            crps, below, above, _ = grids.iloc[-1]
            row += [f"{crps:.2f}%", f"{1 - below - above:.1%}"]
        rows.append(row)
    print(markdown(["history", "CRPS, a month", "90% covers", "CRPS, a year", "90% covers"], rows))


if __name__ == "__main__":
    main()
