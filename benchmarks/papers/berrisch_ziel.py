"""Berrisch and Ziel, "CRPS Learning", section 6. Losses are mean pinball losses, as there."""

import numpy as np
from output import panels, save, standard_error, table
from scipy.signal import lfilter
from scipy.special import ndtr, ndtri

from gridchorus import combine

LEVELS = np.arange(1, 100) / 100
NORMAL = ndtri(LEVELS)
EXPERTS = np.array([-1 + NORMAL, 3 + 2 * NORMAL])
SIZES = [32, 128, 512]

PENALTIES = [2.0**x for x in range(-15, 26)]
P_SMOOTH = {"smooth": PENALTIES, "smooth_alpha": 0.5}
THINNED = P_SMOOTH | {"smooth": PENALTIES[::5]}  # for where a second grid multiplies it
KNOTS = sorted({round(1 / distance) + 1 for distance in np.linspace(0.005, 0.5, 34)})
FORGET = {"forget": [2.0**x for x in range(-12, 0)]}
SHAPES = {
    "pointwise": {},
    "B-smooth": {"basis": KNOTS},
    "P-smooth": P_SMOOTH,
    "B-constant": {"basis": "constant"},
    "P-constant": P_SMOOTH | {"smooth": "constant"},
}
METHODS = {
    "BOA": {"method": "boa"},
    "EWA": {"method": "ewa", "eta": [1 - (x / 20) ** 0.5 for x in range(20)]},
    "ML-Poly": {"method": "ml_poly"},
}
TABLE_1 = {
    "pointwise": (0.2956, {}),
    "P-smooth": (0.2953, THINNED),
    "pointwise, forget": (0.2943, FORGET),
    "P-smooth, forget": (0.2930, THINNED | FORGET),
}


def expected_loss(quantiles, means=0.0):
    """The pinball loss under N(mean, 1): the realised loss's mean, without the outcome's noise."""
    z = quantiles - np.reshape(means, (-1, 1))
    return (z * (ndtr(z) - LEVELS) + np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)).mean(axis=1)


def learn(outcomes, options):
    return combine(outcomes, np.tile(EXPERTS, (len(outcomes), 1, 1)), LEVELS, **options)


def steady(seed):
    return np.random.default_rng(seed).normal(size=SIZES[-1])


def drifting(seed, steps=4096):
    shocks, noise = np.random.default_rng(seed).normal(size=(2, steps))
    means = 0.15 * np.arcsinh(lfilter([1], [1, -0.99], shocks))
    return means, means + noise


def best_weights(means=0.0):
    """Of the second expert: those that give the true quantiles."""
    return (np.reshape(means, (-1, 1)) + NORMAL - EXPERTS[0]) / (EXPERTS[1] - EXPERTS[0])


def excess(options, runs):
    """(run, size): the mean loss above the true law's over the first steps, times 1,000."""
    losses = np.array([expected_loss(learn(steady(s), options).quantiles) for s in range(runs)])
    means = np.transpose([losses[:, :size].mean(axis=1) for size in SIZES])
    return 1000 * (means - expected_loss(NORMAL))


def excess_table(title, variants, runs):
    rows = []
    for name, options in variants.items():
        found = excess(options, runs)
        cells = map("{:.2f} ± {:.2f}".format, found.mean(axis=0), standard_error(found))
        rows.append([name, *cells])
    table(f"{title}: excess loss × 1,000, {runs} runs", ["", *(f"T = {n}" for n in SIZES)], rows)


def shapes(runs=50):
    excess_table("6.1", SHAPES, runs)
    alphas = {f"α = {alpha}": P_SMOOTH | {"smooth_alpha": alpha} for alpha in (0, 0.1, 0.5, 1)}
    excess_table("6.1, P-smooth", alphas, runs)

    figure, (weights, by_knots, by_penalty) = panels(1, 3)
    for name, options in SHAPES.items():
        weights.plot(LEVELS, learn(steady(0), options).weights[-1, 0], label=name)
    weights.plot(LEVELS, 1 - best_weights()[0], "k--", label="best")
    weights.set(xlabel="level", ylabel="weight of expert 1 after 512 steps")
    weights.legend(fontsize=8, ncols=2)
    for panel, label, places, variants in [
        (by_knots, "knot distance", 1 / (np.array(KNOTS) - 1), [{"basis": n} for n in KNOTS]),
        (by_penalty, "log₂ λ", np.log2(PENALTIES), [P_SMOOTH | {"smooth": p} for p in PENALTIES]),
    ]:
        curves = np.array([excess(options, runs).mean(axis=0) for options in variants])
        panel.plot(places, curves, label=[f"T = {size}" for size in SIZES])
        panel.set(xlabel=label, ylabel="excess loss × 1,000")
        print(f"\nBest {label} at T = {SIZES}: {places[curves.argmin(axis=0)].round(3)}")
    by_knots.legend(fontsize=8)
    by_penalty.sharey(by_knots)
    save(figure, "berrisch_ziel_shapes")


def methods(runs=40):
    kinds = {"pointwise": {}, "P-smooth": THINNED, "B-constant": SHAPES["B-constant"]}
    variants = {f"{m}, {kind}": METHODS[m] | kinds[kind] for kind in kinds for m in METHODS}
    excess_table("6.2", variants, runs)


def drift_losses(seed):
    """One run of Table 1."""
    means, outcomes = drifting(seed)
    results = (learn(outcomes, options) for _, options in TABLE_1.values())
    return [expected_loss(result.quantiles, means).mean() for result in results]


def drift(runs=64):
    losses = np.array([drift_losses(seed) for seed in range(runs)])
    gains = -np.diff(losses, axis=1)
    rows = zip(
        TABLE_1,
        (f"{quoted:.4f}" for quoted, _ in TABLE_1.values()),
        map("{:.4f} ± {:.4f}".format, losses.mean(axis=0), standard_error(losses)),
        ["", *map("{:.5f} ± {:.5f}".format, gains.mean(axis=0), standard_error(gains))],
        strict=True,
    )
    table(f"6.3, Table 1, {runs} runs", ["", "paper", "ours", "gain on the row above"], rows)

    means, outcomes = drifting(0)
    maps = {
        name: learn(outcomes, options).weights[:-1, 1] for name, (_, options) in TABLE_1.items()
    }
    figure, axes = panels(1, 5, sharey=True)
    for panel, (name, weights) in zip(
        axes, ({"best": best_weights(means)} | maps).items(), strict=True
    ):
        box = (0, len(outcomes), 0, 1)
        image = panel.imshow(
            weights.T, "Blues", vmin=0, vmax=0.8, aspect="auto", origin="lower", extent=box
        )
        panel.set(title=name, xlabel="step")
    axes[0].set_ylabel("level")
    figure.colorbar(image, label="weight of expert 2")
    save(figure, "berrisch_ziel_drift")


if __name__ == "__main__":
    shapes()
    methods()
    drift()
