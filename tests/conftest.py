import json
import os
import subprocess
import threading
import time
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import httpx
import pytest
from browsing import browser, page  # noqa: F401
from economies import collect_garbage_less_often, compile_each_loop_once
from helpers import BIN, ROOT, Site, free_port, lacking
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")
collect_garbage_less_often()


@pytest.fixture(scope="session", autouse=True)
def shared_compilation(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        if "PYTEST_XDIST_WORKER" in os.environ:  # the workers' folders have one parent
            compile_each_loop_once(tmp_path_factory.getbasetemp().parent, patch)
        yield


@pytest.fixture(scope="session")
def shared():
    """The folder of reference data, which is not part of the project."""
    folder = ROOT / Path(os.environ.get("GRIDCHORUS_SHARED", "../shared"))
    if not (folder / "data").is_dir():
        lacking(f"No reference data at {folder}; set GRIDCHORUS_SHARED.")
    return folder.resolve()


@pytest.fixture
def site(tmp_path):
    return Site(tmp_path)


@pytest.fixture(scope="session")
def prefect_env(tmp_path_factory):
    """The environment for commands that use one shared Prefect server on loopback."""
    import gridchorus.flows  # noqa: F401  (it turns telemetry off)

    port = free_port()
    home, url = tmp_path_factory.mktemp("prefect"), f"http://127.0.0.1:{port}/api"
    env = os.environ | {"PREFECT_HOME": str(home), "PREFECT_API_URL": url}
    # No test of this server schedules anything, and its services would poll all along.
    idle = (
        "SCHEDULER",
        "LATE_RUNS",
        "PAUSE_EXPIRATIONS",
        "CANCELLATION_CLEANUP",
        "FOREMAN",
        "TRIGGERS",
    )
    env |= {f"PREFECT_SERVER_SERVICES_{name}_ENABLED": "false" for name in idle}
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


@pytest.fixture(scope="module")
def s3(tmp_path_factory):
    """A bucket on a server of this module's own."""
    from clusters import seaweedfs

    from gridchorus.storage.backends import objects

    own = {"GRIDCHORUS_LOCK_LAPSE": "10s", "CACHE_DIRECTORY": str(tmp_path_factory.mktemp("cache"))}
    with seaweedfs(tmp_path_factory.mktemp("weed")) as env, pytest.MonkeyPatch.context() as patch:
        for name, value in (env | own).items():
            patch.setenv(name, value)
        objects._client.cache_clear()
        yield "s3://stores"


@pytest.fixture
def receiver():
    """A server on loopback that keeps what is posted to it, and answers with `status`."""

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            server.tries += 1
            if server.status == 200:
                server.posts.append((body, self.headers))
            self.send_response(server.status)
            self.end_headers()

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.posts, server.status, server.tries = [], 200, 0
        server.url = f"http://127.0.0.1:{server.server_port}/hook"
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield server
        server.shutdown()


@pytest.fixture(autouse=True)
def no_real_webhook(monkeypatch):
    monkeypatch.delenv("GRIDCHORUS_WEBHOOK_URL", raising=False)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """One process takes all that needs Prefect's server, and the others a file at a time.

    The longest come first, so that none is left to finish alone. The wheel's test is the last of
    them, as it reuses the loops that the others have compiled.
    """

    def group(item):
        return "prefect" if "prefect_env" in item.fixturenames else item.path.stem[5:]

    longest = ["methods", "prefect", "serve", "one_path", "workers", "crashes", "install"]
    places = {name: place for place, name in enumerate(longest)}
    items.sort(key=lambda item: places.get(group(item), len(longest)))
    for item in items:
        item.add_marker(pytest.mark.xdist_group(group(item)))
