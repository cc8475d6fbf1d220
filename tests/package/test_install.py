import os
import re
import shutil
import subprocess
import zipfile

import pandas as pd
from economies import STARTUP
from helpers import BIN, ROOT, gridchorus

NOT_INSTALLED = ("tests/", "benchmarks/", "docs/", ".")


def test_the_wheel_holds_all_the_source_and_runs_the_demo(tmp_path):
    source, site = tmp_path / "source", tmp_path / "site"
    litter = shutil.ignore_patterns(".*", "__pycache__", "*.egg-info", "build", "gridchorus-data")
    shutil.copytree(ROOT, source, ignore=litter)
    files = [path.relative_to(source).as_posix() for path in source.rglob("*") if path.is_file()]
    wanted = {
        f
        for f in files
        if not f.startswith(NOT_INSTALLED)
        and ("/" in f or f in ("__init__.py", "__main__.py", "py.typed"))
    }
    build = [BIN / "uv", "build", "--quiet", "--wheel", "--out-dir", tmp_path, source]
    subprocess.run(build, check=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(site)
        held = {name for name in wheel.namelist() if ".dist-info/" not in name}
    assert held == {f"gridchorus/{name}" for name in wanted}

    # numba checks its cache against the source, so the wheel need not compile the loops again.
    for package in {(site / name).parent for name in held}:
        cache = ROOT / package.relative_to(site / "gridchorus") / "__pycache__"
        (package / "__pycache__").mkdir()
        for compiled in [*cache.glob("*.nbi"), *cache.glob("*.nbc")]:
            shutil.copy(compiled, package / "__pycache__")

    code = "import gridchorus.cli.main as m; assert '/site/' in m.__file__; m.main()"
    env = os.environ | {"PYTHONPATH": os.pathsep.join([str(site), str(STARTUP)])}
    done = gridchorus("-c", code, "demo", "--direct", env=env, cwd=tmp_path, program=BIN / "python")
    assert done.returncode == 0, done.stderr
    said = " ".join(done.stdout.split())
    shown = ["SIMULATED", "The peak is", "Why", "is the sum of", "The bids saved"]
    assert re.search(".*".join([*shown, "Leaderboard", "gridchorus monitor"]), said), said
    latest = pd.read_parquet(tmp_path / "gridchorus-data/demo_load/forecasts")["issued_at"].max()
    assert pd.Timestamp.now("UTC") - latest < pd.Timedelta(minutes=80)
