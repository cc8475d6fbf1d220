"""V'yugin and Trunov's synthetic experiments. They print no parameters, so these are ours."""

from typing import NamedTuple

import numpy as np
from output import panels, save, table
from scipy.stats import triang, truncnorm

from gridchorus import combine

RUNS, STEPS, SEGMENTS = 40, 3000, 6
LOW, HIGH = -10, 10
LEVELS = (np.arange(50) + 0.5) / 50  # so each quantile carries the same mass
BOUNDS = {"aa": (HIGH - LOW) / 2 * np.log(3), "wa": 2 * (HIGH - LOW) * np.log(3)}
PAPER_SWEEP = {
    "alpha": [0, 0.0001, 0.001, 0.005, 0.01, 0.05, 0.1, 0.2],
    "aa": [0.984, 0.596, 0.542, 0.513, 0.508, 0.564, 0.657, 0.824],
    "wa": [1.000, 0.958, 0.869, 0.759, 0.728, 0.816, 0.957, 1.115],
}

TRIANGLES = [triang(0.5, peak - 5, 10) for peak in (-5, 0, 5)]
NORMALS = [
    truncnorm((LOW - mean) / sd, (HIGH - mean) / sd, mean, sd)
    for mean, sd in [(-4, 2), (0, 1.5), (4, 2.5)]
]
# How many segments each expert is from the middle of its turn to lead.
AWAY = np.abs(((np.arange(STEPS)[:, None] + 0.5) * SEGMENTS / STEPS - np.arange(3) + 1) % 3 - 1.5)
ONE, TWO = 1.0 * (AWAY < 0.5), np.maximum(1 - AWAY, 0)
THREE = (1 + np.cos(2 * np.pi * AWAY / 3)) / 3


class Case(NamedTuple):
    laws: list
    truth: np.ndarray

    def draw(self, seed):
        rng = np.random.default_rng(seed)
        source = (rng.random((STEPS, 1)) > self.truth.cumsum(axis=1)[:, :2]).sum(axis=1)
        return np.choose(source, [law.rvs(STEPS, random_state=rng) for law in self.laws])

    def quantiles(self):
        return np.array([law.ppf(LEVELS) for law in self.laws])

    def weights(self, outcomes, method, alpha):
        experts = np.tile(self.quantiles(), (STEPS, 1, 1))
        result = combine(outcomes, experts, LEVELS, method, bounds=(LOW, HIGH), fixed_share=alpha)
        return result.weights[:-1, :, 0]

    def losses(self, outcomes, weights, method="wa"):
        """The running sum of the exact CRPS integral, which is what the bounds speak of."""
        experts = self.quantiles()
        edges = np.unique(np.r_[LOW, experts.ravel(), HIGH])
        cdfs, widths = (experts[:, :, None] <= edges[:-1]).mean(axis=1), np.diff(edges)
        mixed = weights @ cdfs
        if method == "aa":
            ratio = weights @ np.exp(-2 * cdfs**2) / (weights @ np.exp(-2 * (1 - cdfs) ** 2))
            mixed = 0.5 - np.log(ratio) / 4
        below = np.clip(outcomes[:, None] - edges[:-1], 0, widths)
        return (mixed**2 * below + (1 - mixed) ** 2 * (widths - below)).sum(axis=1).cumsum()

    def learner(self, outcomes, method, alpha):
        return self.losses(outcomes, self.weights(outcomes, method, alpha), method)

    def best_expert(self, outcomes):
        return np.min([self.losses(outcomes, alone) for alone in np.eye(3)], axis=0)


CASES = {
    "triangles, switching": Case(TRIANGLES, ONE),
    "triangles, smooth": Case(TRIANGLES, THREE),
    "normals, one": Case(NORMALS, ONE),
    "normals, two": Case(NORMALS, TWO),
    "normals, three": Case(NORMALS, THREE),
}


def worst_regret(case, outcomes, method):
    """Against any expert, at any step, with no fixed share."""
    return (case.learner(outcomes, method, 0) - case.best_expert(outcomes)).max()


def experiment(name, top, bottom):
    case = CASES[name]
    draws = [case.draw(seed) for seed in range(RUNS)]
    truth = np.array([case.losses(y, case.truth) for y in draws])
    losses = {m.upper(): np.array([case.learner(y, m, 0.001) for y in draws]) for m in BOUNDS}
    losses["best expert"] = np.array([case.best_expert(y) for y in draws])

    for method in BOUNDS:
        top.plot(case.weights(draws[0], method, 0.001)[:, 1], lw=0.8, label=method.upper())
    top.plot(case.truth[:, 1], "k--", lw=1, label="true")
    top.set_title(name)
    for label, runs in losses.items():
        low, median, high = np.quantile(runs - truth, [0.05, 0.5, 0.95], axis=0)
        bottom.plot(median, label=label)
        bottom.fill_between(range(STEPS), low, high, alpha=0.25)
    bottom.set_xlabel("step")

    means = [f"{runs[:, -1].mean() / STEPS:.3f}" for runs in (truth, *losses.values())]
    regrets = [max(worst_regret(case, y, method) for y in draws) for method in BOUNDS]
    assert np.less_equal(regrets, list(BOUNDS.values())).all(), f"{name}: a bound is broken"
    return [name, *means, *(f"{regret:.2f}" for regret in regrets)]


def family(kind):
    names = [name for name in CASES if name.startswith(kind)]
    figure, axes = panels(2, len(names), sharex=True, sharey="row")
    rows = [experiment(name, *column) for name, column in zip(names, axes.T, strict=True)]
    axes[0, 0].set_ylabel("weight of expert 2")
    axes[1, 0].set_ylabel("summed CRPS above true mixture")
    for first in axes[:, 0]:
        first.legend(loc="upper left")
    save(figure, f"vyugin_trunov_{kind}")
    return rows


def sweep():
    case, alphas = CASES["triangles, switching"], PAPER_SWEEP["alpha"]
    draws = [case.draw(seed) for seed in range(RUNS // 4)]
    totals = {
        method: np.array([sum(case.learner(y, method, a)[-1] for y in draws) for a in alphas])
        for method in BOUNDS
    }
    rows = []
    for method, total in totals.items():
        for who, values in ("paper", PAPER_SWEEP[method]), ("ours", total / totals["wa"][0]):
            rows.append([f"{method.upper()}, {who}", *(f"{value:.3f}" for value in values)])
    table(f"Loss relative to WA at α = 0, {len(draws)} runs", ["α", *map(str, alphas)], rows)


if __name__ == "__main__":
    regrets = [f"{method.upper()} regret (bound {bound:.2f})" for method, bound in BOUNDS.items()]
    table(
        f"Mean CRPS at α = 0.001, and the largest regret at α = 0, {RUNS} runs",
        ["data", "true mixture", "AA", "WA", "best expert", *regrets],
        family("triangles") + family("normals"),
    )
    sweep()
