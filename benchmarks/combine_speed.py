"""CPU time and memory of `combine`, beside a NumPy loop in the same run.

python benchmarks/combine_speed.py
"""

import runpy
import subprocess
import sys
import time

import numpy as np
from common import SHARED, markdown
from scipy.stats import norm

import gridchorus

LEVELS = np.arange(1, 100) / 100
PENALTIES = [0, *2.0 ** np.arange(-4, 14), 2**30]


def problem(steps, experts):
    rng = np.random.default_rng(0)
    truth = rng.normal(size=steps).cumsum()
    centres = truth[:, None] + rng.normal(rng.normal(0, 0.3, experts), 0.5, (steps, experts))
    spreads = rng.uniform(0.6, 1.8, experts)[:, None] * norm.ppf(LEVELS)
    return truth + rng.normal(size=steps), centres[:, :, None] + spreads, LEVELS


def seconds(*calls, repeats=25):
    """The median CPU time of each call. They take turns, so that a busy machine slows all alike."""
    times = np.empty((repeats + 1, len(calls)))
    for row in times:
        for place, call in enumerate(calls):
            start = time.process_time()
            call()
            row[place] = time.process_time() - start
    return np.median(times[1:], axis=0)


def resident(field):
    with open("/proc/self/status") as status:  # noqa: PTH123
        return 1024 * int(next(line for line in status if line.startswith(field)).split()[1])


def overhead():
    """The peak beyond input and output, as a share of them. It needs Linux and a new process."""
    gridchorus.combine(*problem(10, 21))
    before, data = resident("VmRSS"), problem(8760, 21)
    result = gridchorus.combine(*data)
    needed = data[1].nbytes + result.quantiles.nbytes + result.weights.nbytes
    return (resident("VmHWM") - before) / needed - 1


def compare(steps, experts, **options):
    baseline, data = runpy.run_path(SHARED / "numpy_boa.py")["numpy_boa"], problem(steps, experts)
    theirs, ours = seconds(lambda: baseline(*data), lambda: gridchorus.combine(*data, **options))
    ratio = f"{theirs / ours:.1f} × faster" if ours < theirs else f"{ours / theirs:.1f} × slower"
    shape = f"grid of {len(PENALTIES)} λ" if options else "pointwise"
    return [f"{steps:,}, {experts}; {shape}", f"{theirs * 1e3:.0f}", f"{ours * 1e3:.1f}", ratio]


def main():
    rows = [compare(1841, 5), compare(8760, 21), compare(1841, 5, smooth=PENALTIES)]
    print(markdown(["steps, experts", "NumPy loop, ms", "`combine`, ms", "ratio"], rows))
    short, long = problem(8760, 5), problem(87600, 5)
    one, ten = seconds(lambda: gridchorus.combine(*short), lambda: gridchorus.combine(*long))
    print(f"\nTen times the steps take {ten / one:.1f} times as long.", flush=True)
    subprocess.run([sys.executable, __file__, "memory"], check=True)


if __name__ == "__main__":
    if sys.argv[1:] == ["memory"]:
        print(f"Peak memory is input and output plus {overhead():.1%}.")
    else:
        main()
