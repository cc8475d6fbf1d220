"""Chooses how fast the defaults follow a break, and two settings at short range, on earlier years.

python benchmarks/quality/break_settings.py [--cache DIR] [breaks] [short_range]

No outcome of a year that `accuracy.py` scores is read. The search takes each setting in turn, tries
all of its candidates, and keeps the best. It starts from the first candidate of each, whatever the
defaults are.

- breaks: the criterion is the CRPS of a year with one break. Three quarters of it are the CRPS of
  the plain year, and one quarter is that of the twelve weeks after a simulated break.
- short_range: the criterion is the CRPS of the plain year.

Both are geometric means over the series. To save time, the experts keep the fits of the plain year
during a break; they do see its outcomes.
"""

import argparse
import pickle
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path
from unittest.mock import patch

import numpy as np

sys.path.append(str(Path(__file__).resolve().parent.parent))
from common import backfill, markdown, task_text

from gridchorus import crps_quantiles
from gridchorus.aggregators.chain import demotion, point_mean, spread
from gridchorus.aggregators.chain.chain import Chain, ExpertForecasts, Role
from gridchorus.core.history import TARGET
from gridchorus.core.time.moments import DAY, parse_moment
from gridchorus.experts.base import checked_forecast
from gridchorus.experts.load import adaptive, kalman, lasting_errors
from gridchorus.experts.refits import refit_times
from gridchorus.pipeline.fleet.series_files import one_job

BREAK_YEARS = [("postcovid", 2019), ("gefcom_e_day", 2010), ("france_weather", 2023)]
SHORT_RANGE_YEARS = [("gefcom_l_hour", 2009), ("gefcom_l_hour", 2010)]
STARTS, BREAK_DAYS, BREAK_SHARE = ["01-09", "04-06", "07-08", "10-05"], 84, 0.25
BREAKS = [  # what changes, by what share of the load, and how much of that holds on which day
    ("level", -0.10, {0: 1}),
    ("level", +0.08, {0: 1, 35: 1, 36: 0}),
    ("daytime", -0.15, {0: 0, 7: 1, 42: 1, 84: 0.3}),
    ("midday", -0.10, {0: 0, 28: 1}),
    ("level", +0.12, {0: 0, 21: 1}),
    ("working hours", -0.12, {0: 1, 42: 1, 56: 0}),
    ("level", -0.18, {0: 0, 14: 1, 35: 1, 84: 0.4}),
    ("evening", +0.10, {0: 1}),
]
BREAKS += [(part, 2 * size, course) for part, size, course in BREAKS]
BREAK_CANDIDATES = {
    "demotion rate": [0.0, 0.5, 1.5],
    "demotion tolerated": [2.0, 1.0, 4.0],
    "demotion days": [2.0, 1.0, 4.0],
    "break rate": [1.5, 0.5, 4.0],
    "sharpness": [7.0, 4.0, 10.0],
    "memories": [(6.0, 40.0, 120.0), (3.0, 40.0, 120.0), (1.5, 40.0, 120.0)],
    "large bias, power": [(1.5, 6), (1.5, 2), (1.0, 6), (2.5, 6)],
    "bias days": [4.0, 2.0, 7.0],
    "shared prior": [False, True],
    "fast daily swing": [0.008, 0.04, 0.16],
    "fast level": [3.0, 12.0],
    "fast shape": [1.2, 0.3, 4.8],
    "fast day off": [1.1, 0.27],
    "kalman level": [0.08, 0.02],
    "kalman shape": [0.00075, 0.003],
    "lasting error": [0.7, 0.35, 1e9],  # with the last, none is taken out
}
SHORT_RANGE_CANDIDATES = {"day days": [0.7, 0.3, 0.15, 0.07], "shared prior": [True, False]}
CONSTANTS = {
    "lasting error": (lasting_errors, "LARGE_ERROR"),
    "demotion rate": (demotion, "RATE"),
    "demotion tolerated": (demotion, "TOLERATED"),
    "demotion days": (demotion, "MEMORY_DAYS"),
    "break rate": (point_mean, "BREAK_RATE"),
    "sharpness": (point_mean, "SHARPNESS"),
    "bias days": (spread, "BIAS_DAYS"),
    "day days": (spread, "SHORT_RANGE_DAY_DAYS"),
    "kalman level": (kalman, "LEVEL_NOISE"),
    "kalman shape": (kalman, "SHAPE_NOISE"),
}
OWN_SETTINGS = {"adaptive_fast": "fast", "kalman": "kalman"}
OWN_SETTINGS |= dict.fromkeys(["ridge", "ridge_seasonal", "network", "break_network"], "lasting")
"""By expert, the first word of the settings that change its answers."""


def applied(settings):
    """A context in which the modules have these settings."""
    stack = ExitStack()
    for name, value in settings.items():
        speed, _, coefficient = name.partition(" ")
        if name in CONSTANTS:
            stack.enter_context(patch.object(*CONSTANTS[name], value))
        elif name == "memories":
            stack.enter_context(patch.object(point_mean, "MEMORY_DAYS", np.array(value)))
        elif name == "large bias, power":
            stack.enter_context(patch.multiple(spread, LARGE_BIAS=value[0], BIAS_POWER=value[1]))
        elif speed == "fast":
            steady, fast = adaptive.DRIFTS[coefficient]
            drifts = {coefficient: (steady, fast._replace(variance=value))}
            stack.enter_context(patch.dict(adaptive.DRIFTS, drifts))
    return stack


def with_break(history, start, part, size, course):
    """The history with one of `BREAKS` laid on its load, from the moment `start` on."""
    frame = history.frame
    first = int(frame.grid.first_slot(np.array([start]))[0])
    slots = first + np.arange((BREAK_DAYS + 3) * frame.grid.per_day)
    hours, is_off = frame.local(slots).hour, frame.calendar.is_day_off(frame.grid.day(slots))
    share = {
        "level": 1,
        "daytime": np.interp(hours, [4, 9, 19, 24], [0, 1, 1, 0]),
        "midday": np.interp(hours, [7, 12, 14, 19], [0, 1, 1, 0]),
        "evening": np.interp(hours, [15, 18, 21, 24], [0, 1, 1, 0]),
        "working hours": np.interp(hours, [5, 8, 16, 20], [0, 1, 1, 0]) * ~is_off,
    }[part]
    days = (slots - first) / frame.grid.per_day
    factors = np.append(1, 1 + size * share * np.interp(days, list(course), list(course.values())))

    def change(values, moments, slots):
        return values * factors[(slots - first + 1).clip(0, len(factors) - 1)]

    return history.changed({TARGET: change})


class Year:
    """One year of a task after three months of warm-up, and the same with each break."""

    def __init__(self, folder, task, year, breaks=(), turn=0):
        self.name, self.folder = f"{task} {year}", folder / f"{task}_{year}"
        self.folder.mkdir(exist_ok=True)
        (series := self.folder / "series.toml").write_text(task_text(task))
        if not (self.folder / task).exists():  # one gate reads the data into a store
            backfill(series, self.folder, f"{year}-12-31", f"{year + 1}-01-01")
        job = one_job(series, str(self.folder))
        self.series, self.pool = job.series, [member for member in job.pool if member.mixed]

        def moment(day):
            return parse_moment(day, job.series.time_zone)

        first, self.end = moment(f"{year - 1}-10-01"), moment(f"{year + 1}-01-01")
        self.scored_from, plain = moment(f"{year}-01-01"), job.history(first).until(self.end)
        starts = [moment(f"{year}-{day}") for day in STARTS] if breaks else []
        edges = [first, *starts, self.end - 2 * DAY]
        self.spans = {n: (plain, edges[n], edges[n + 1]) for n in range(len(edges) - 1)}
        for number, one in enumerate(breaks):  # each series has a break in another season
            season = (number + turn) % len(starts)
            broken, start = with_break(plain, starts[season], *one), starts[season]
            self.spans[season, number] = broken, start, start + BREAK_DAYS * DAY
        self.plain, self.fits = plain, {}

    def scores(self, settings):
        """The mean CRPS of the plain year, and that of the weeks after each break."""
        plain, broken, states = [], [], {}
        with applied(settings):
            for span, (history, start, end) in self.spans.items():
                chain, is_break = self._chain(settings), isinstance(span, tuple)
                chain.restore(states.get(span[0] if is_break else span - 1, {}))
                rows = history.frame.schedule.rows(history.frame.schedule.gates(start, end))
                answers = self._answers(span, history, rows, settings)
                issued = chain.run(history, rows, answers, np.zeros(len(rows), bool))
                outcomes = history.values(self.end, rows.slots)
                scored = np.isfinite(outcomes) & (rows.gates >= self.scored_from)
                quantiles = issued.published[scored]
                crps = crps_quantiles(outcomes[scored], quantiles, history.frame.levels)
                (broken if is_break else plain).append(crps)
                states[span] = {name: array.copy() for name, array in chain.save().items()}
        return np.concatenate(plain).mean(), [crps.mean() for crps in broken]

    def _chain(self, settings):
        roles = [Role(one.name, one.expert.gives_points, one.in_point_mean) for one in self.pool]
        averaged = [role.name for role in roles if role.in_mean]
        prior = dict.fromkeys(averaged, 1 / len(averaged) if settings["shared prior"] else 1.0)
        options = self.series.aggregator.model_copy(update={"prior": (prior,)})
        return Chain(options, self.series.frame, roles)

    def _answers(self, span, history, rows, settings):
        levels, answers = len(history.frame.levels), []
        for member in self.pool:
            own = [v for k, v in settings.items() if k.split()[0] == OWN_SETTINGS.get(member.name)]
            path = self.folder / f"{member.name} {span} {own}.npy"
            if not path.exists():
                np.save(path, self._ask(member, history, rows))
            answers.append(np.load(path))
        quantiles = np.stack([np.broadcast_to(a[:, 1:], (len(a), levels)) for a in answers], axis=1)
        confidence = np.column_stack([answer[:, 0] for answer in answers])
        return ExpertForecasts([member.name for member in self.pool], quantiles, confidence)

    def _ask(self, member, history, rows):
        """(row, 1 + level): the confidence, and then the quantiles or the one point."""
        frame, parts = history.frame, []
        began = frame.grid.start(history.oldest(rows.gates))
        times = refit_times(rows.gates, member.settings.refit, frame, began)
        for at in np.unique(times).tolist():
            asked = rows.gates[times == at], rows.leads[times == at]
            quantiles, confidence = checked_forecast(self._fit(member, at), history, *asked)
            quantiles = quantiles[:, :1] if member.in_point_mean else np.sort(quantiles, axis=1)
            answer = np.column_stack([confidence, quantiles])
            parts.append(np.where(np.isfinite(answer).all(axis=1)[:, None], answer, 0))
        return np.concatenate(parts).astype(np.float32)

    def _fit(self, member, at):
        """Make all of a refit time's fits together, since they share their features."""
        if not (path := self.folder / f"fits {at}.pickle").exists():
            history = self.plain.unshared()
            due = [m for m in self.pool if self._is_refit(m, at)]
            path.write_bytes(pickle.dumps({m.name: m.fit(history, at).save() for m in due}))
        if (member.name, at) not in self.fits:
            saved = pickle.loads(path.read_bytes())[member.name]
            self.fits[member.name, at] = member.expert.fitted.load(saved)
        return self.fits[member.name, at]

    def _is_refit(self, member, at):
        frame, gates = self.plain.frame, np.array([at + 3 * DAY])
        began = frame.grid.start(self.plain.oldest(gates))
        return refit_times(gates, member.settings.refit, frame, began)[0] == at


def criterion(years, settings):
    """The criterion, and the same mean of the plain years alone."""
    scores = [year.scores(settings) for year in years]
    mixed = [p + BREAK_SHARE * (np.mean(broken) - p) if broken else p for p, broken in scores]
    return np.exp(np.log([mixed, [plain for plain, _ in scores]]).mean(axis=1))


def search(years, candidates):
    best, found, table = {name: values[0] for name, values in candidates.items()}, {}, {}

    def tried(settings):
        if (key := tuple(settings.values())) not in found:
            found[key] = criterion(years, settings)
        return found[key]

    start = tried(best)
    for name, values in candidates.items():
        scores = [tried(best | {name: value})[0] for value in values]
        best[name] = values[int(np.argmin(scores))]
        costs = (f"{v}: {s / min(scores) - 1:+.2%}" for v, s in zip(values, scores, strict=True))
        table[name] = [name, best[name], "; ".join(costs)]
        print(*table[name], sep=" | ", file=sys.stderr, flush=True)
    print(markdown(["setting", "winner", "each candidate against it"], table.values()))
    gain, plain = tried(best) / start - 1
    print(f"\nAgainst the start: {gain:+.2%}, and {plain:+.2%} in the plain years.\n", flush=True)


def breaks(folder):
    years = [Year(folder, *one, BREAKS, turn) for turn, one in enumerate(BREAK_YEARS)]
    search(years, BREAK_CANDIDATES)


def short_range(folder):
    search([Year(folder, *one) for one in SHORT_RANGE_YEARS], SHORT_RANGE_CANDIDATES)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (breaks, short_range)}
    parser = argparse.ArgumentParser()
    parser.add_argument("parts", nargs="*")
    parser.add_argument("--cache", help="keeps fits and answers; empty it when an expert changes")
    asked = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        (folder := Path(asked.cache or scratch)).mkdir(exist_ok=True)
        for name in asked.parts or parts:
            parts[name](folder)
