"""Agreement with the R package profoc 1.3.3."""

import json

import numpy as np
import pytest

import gridchorus

CASES = """boa_grad boa_nograd ewa_grad ewa_nograd mlpoly_grad mlpoly_nograd boa_forget
mlpoly_forget boa_fixed_share boa_soft boa_hard boa_psmooth boa_psmooth_cubic boa_lambda_grid
boa_constant boa_bspline boa_combined"""
NAMES = {
    "loss_gradient": "gradient",
    "gamma": "eta",
    "forget_regret": "forget",
    "forget_past_performance": "grid_forget",
}


def translated(case):
    smoothing, basis = case.pop("p_smooth_pr", {}), case.pop("b_smooth_pr", {})
    options = {"eta": 1} | {NAMES.get(name, name): value for name, value in case.items()}
    if smoothing:
        options |= {"smooth": smoothing["lambda"], "smooth_degree": smoothing.get("deg")}
        options |= {"smooth_alpha": 2 - smoothing["ndiff"]} if "ndiff" in smoothing else {}
    if basis:
        options["basis"] = "constant" if basis["knots"] == -1 else basis["knots"]
    return options


@pytest.mark.parametrize("name", CASES.split())
def test_profoc_is_reproduced(shared, name):
    folder = shared / "vectors"
    given, expected = np.load(folder / "input.npz"), np.load(folder / f"{name}.npz")
    options = translated(json.loads((folder / "cases.json").read_text())[name])
    result = gridchorus.combine(
        given["y"], given["experts"].swapaxes(1, 2), given["levels"], **options
    )
    np.testing.assert_allclose(result.quantiles, expected["predictions"], rtol=0, atol=1e-9)
    np.testing.assert_allclose(
        result.weights.swapaxes(1, 2), expected["weights"], rtol=0, atol=1e-9
    )
