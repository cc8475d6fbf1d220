"""Section 3 of Thorey, Mallet and Baudin: learning with the CRPS of small ensembles."""

import numpy as np
from output import panels, save, standard_error, table

from gridchorus import combine, crps_ensemble

RUNS, DECADE = 30, 3650
ETA, PENALTY = 0.05, 0.5
SPREADS = [0.1, 0.3, 0.5, 0.7, 0.8, 0.9, 1.0, 1.1, 1.3, 1.5, 2.0]
LEARNERS = {
    "EG by class": {"method": "eg", "classes": 2},
    "ridge by class": {"method": "ridge", "classes": 2},
    "ridge by class, default penalty": {"method": "ridge", "classes": 2, "penalty": None},
    "EG by member": {"method": "eg", "classes": 10},
    "ridge by member": {"method": "ridge", "classes": 10},
    "EG on own CRPS": {"method": "eg", "classes": 10, "gradient": False},
}


def draw(seed, steps, spreads):
    """Bröcker's model of temperature: outcomes, and a member for each of `spreads`."""
    rng, days = np.random.default_rng(seed), np.arange(1, steps + 1)[:, None]
    signal = (1.68 * np.sin(np.pi * days / 365.25) + 0.336 * np.sin(np.pi * days / 11)) ** 2
    first, second = rng.normal(size=(2, steps, 1 + len(spreads))) * np.r_[1, spreads]
    values = signal * (1 + 0.3 * first) + 0.3 * second
    return values[:, 0], values[:, 1:]


def halves(seed, spread, steps=DECADE):
    """Five members from the outcome's law, then five with `spread` times its spread."""
    return draw(seed, steps, np.repeat([1, spread], 5))


def weights(outcomes, members, method, classes, eta=ETA, **options):
    """(step, class), with the paper's rates turned into ours, which have no unit."""
    error = np.abs(members - outcomes[:, None]).mean()
    options = ({"eta": eta * error} if method == "eg" else {"penalty": PENALTY / error}) | options
    grouped = members.reshape(len(outcomes), classes, -1)
    return combine(outcomes, grouped, [0.5], method, ensemble=True, **options).weights[:-1, :, 0]


def second_half(outcomes, members, learner):
    shares = weights(outcomes, members, **LEARNERS[learner])
    return shares[:, shares.shape[1] // 2 :].sum(axis=1).mean()


def second_half_by_square_loss(outcomes, members):
    """The second control, for all runs at once. It forecasts no law, so the engine lacks it."""
    shares, total = np.full((len(outcomes), 10), 0.1), 0
    for y, x in zip(outcomes.T, members.swapaxes(0, 1), strict=True):
        total += shares[:, 5:].sum(axis=1)
        shares *= np.exp(-ETA * 2 * ((shares * x).sum(axis=1) - y)[:, None] * x)
        shares /= shares.sum(axis=1, keepdims=True)
    return total / outcomes.shape[1]


def bias(panel):
    spreads, rows = np.arange(0.7, 1.21, 0.02), []
    for colour, size in enumerate([10, 20, 50]):
        # One seed for all spreads, so that the curves are smooth.
        draws = (draw(0, 73_000, np.full(size, spread)) for spread in spreads)
        scores = np.array(
            [[crps_ensemble(*d, fair=f).mean() for f in (False, True)] for d in draws]
        )
        panel.plot(spreads, scores[:, 0], f"C{colour}:", label=f"{size} members")
        panel.plot(spreads, scores[:, 1], f"C{colour}")
        rows.append([size, *(f"{best:.2f}" for best in spreads[scores.argmin(axis=0)])])
    panel.set(xlabel="spread", title="ensemble (dotted) and fair CRPS")
    panel.legend(fontsize=8)
    table("The spread that scores best", ["members", "ensemble CRPS", "fair CRPS"], rows)


def swapped(seed, eta):
    outcomes, members = halves(seed, 1.5, 730)
    members[365:] = np.roll(members[365:], 5, axis=1)
    return weights(outcomes, members, "eg", 10, eta)


def swap(axes, runs=200):
    rows = []
    for panel, eta in zip(axes, [ETA, 0.2], strict=True):
        shares = np.array([swapped(seed, eta) for seed in range(runs)])
        panel.plot(shares[0, :, :5], "C0", shares[0, :, 5:], "C1", lw=0.7)
        panel.axvline(365, color="k", ls="--", lw=1)
        panel.set(xlabel="step", ylabel="weight", title=f"EG by member, η = {eta}")
        ends = shares[:, [365, -1], 5:].sum(axis=2)
        rows.append([eta, *map("{:.3f} ± {:.3f}".format, ends.mean(axis=0), standard_error(ends))])
    table(
        f"Weight of the half that starts too wide, {runs} runs",
        ["η", "at the swap", "at the end"],
        rows,
    )


def compare_spreads():
    names, found = [*LEARNERS, "EG on square loss"], []
    for spread in SPREADS:
        draws = [halves(seed, spread) for seed in range(RUNS)]
        found.append([[second_half(*drawn, name) for drawn in draws] for name in LEARNERS])
        found[-1].append(second_half_by_square_loss(*map(np.array, zip(*draws, strict=True))))
    means, errors = np.mean(found, axis=2), standard_error(np.transpose(found)).max(axis=1)
    rows = [[s, *(f"{mean:.3f}" for mean in row)] for s, row in zip(SPREADS, means, strict=True)]
    rows.append(["largest standard error", *(f"{error:.3f}" for error in errors)])
    table(f"Mean weight of the second half, {RUNS} runs", ["spread", *names], rows)

    figure, axes = panels(1, 3, sharey=True)
    for panel, part in zip(axes, [slice(3), slice(3, 5), slice(5, 7)], strict=True):
        panel.plot(SPREADS, means[:, part], "o-", ms=3, label=names[part])
        panel.axhline(0.5, color="k", ls="--", lw=1)
        panel.set_xlabel("spread of the second half")
        panel.legend(fontsize=8, loc="upper right")
    axes[0].set(ylabel="mean weight of the second half", ylim=(None, 1.4))
    save(figure, "thorey_spreads")


if __name__ == "__main__":
    figure, axes = panels(1, 3)
    bias(axes[0])
    swap(axes[1:])
    save(figure, "thorey_bias_swap")
    compare_spreads()
