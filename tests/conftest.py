import os
import socket
import subprocess
import time
from pathlib import Path

import httpx
import pytest
from helpers import BIN, ROOT, Site
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared():
    """The folder of reference data, which is not part of the project."""
    folder = ROOT / Path(os.environ.get("GRIDCHORUS_SHARED", "../shared"))
    if not (folder / "data").is_dir():
        stop = pytest.fail if os.environ.get("CI") else pytest.skip
        stop(f"No reference data at {folder}; set GRIDCHORUS_SHARED.")
    return folder.resolve()


@pytest.fixture
def site(tmp_path):
    return Site(tmp_path)


@pytest.fixture(scope="session")
def prefect_env(tmp_path_factory):
    """The environment for commands that use one shared Prefect server on loopback."""
    import gridchorus.flows  # noqa: F401  (it turns telemetry off)

    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    home, url = tmp_path_factory.mktemp("prefect"), f"http://127.0.0.1:{port}/api"
    env = os.environ | {"PREFECT_HOME": str(home), "PREFECT_API_URL": url}
    command = [BIN / "prefect", "server", "start", "--host", "127.0.0.1", "--port", str(port)]
    with (home / "log").open("w") as log:
        server = subprocess.Popen([*command, "--no-ui"], env=env, stdout=log, stderr=log)
    try:
        for _ in range(360):
            try:
                httpx.get(f"{url}/health").raise_for_status()
                break
            except httpx.HTTPError:
                assert server.poll() is None, (home / "log").read_text()
                time.sleep(0.5)
        yield env
    finally:
        server.terminate()
        server.wait(60)
