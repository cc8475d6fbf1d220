"""A real Dask cluster and a real S3 server, on loopback."""

import os
import shutil
import subprocess
import time
from contextlib import ExitStack, contextmanager, suppress

import boto3
import psutil
from helpers import BIN, free_port, lacking

S3_ENV = {
    "AWS_ACCESS_KEY_ID": "test",
    "AWS_SECRET_ACCESS_KEY": "test-secret",
    "AWS_DEFAULT_REGION": "us-east-1",
    "AWS_EC2_METADATA_DISABLED": "true",
}
IDLE_DASK = {
    "DASK_DISTRIBUTED__WORKER__PROFILE__ENABLED": "false",
    "DASK_DISTRIBUTED__ADMIN__TICK__INTERVAL": "1s",
    "DASK_DISTRIBUTED__ADMIN__SYSTEM_MONITOR__INTERVAL": "5s",
}
"""By default Dask's processes sample themselves a hundred times a second, for its dashboard."""


@contextmanager
def running(*command, env=None):
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with subprocess.Popen(list(map(str, command)), env=env, **quiet) as process:
        try:
            yield process
        finally:
            process.kill()


@contextmanager
def dask_cluster(env=None):
    """The scheduler's address, and its two workers."""
    from distributed import Client

    port, local = (
        free_port(),
        ["--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0", "--no-dashboard"],
    )
    address = f"tcp://127.0.0.1:{port}"
    env = (env or os.environ) | IDLE_DASK
    with ExitStack() as stack:
        stack.enter_context(running(BIN / "dask", "scheduler", "--port", port, *local, env=env))
        worker = [BIN / "dask", "worker", address, "--nthreads", 1, "--no-nanny", *local]
        workers = [stack.enter_context(running(*worker, env=env)) for _ in range(2)]
        with Client(address, timeout=120) as client:
            client.wait_for_workers(2, timeout=120)
        yield address, [psutil.Process(worker.pid) for worker in workers]


@contextmanager
def seaweedfs(folder):
    """The environment in which the bucket `stores` can be reached."""
    if not (weed := shutil.which("weed")):
        lacking("SeaweedFS (weed) is not on the PATH.")
    names = [
        f"{part}.port{kind}"
        for part in ("master", "volume", "filer", "s3")
        for kind in ("", ".grpc")
    ]
    ports = set()
    while len(ports) < len(names):
        ports.add(free_port())
    ports = dict(zip(names, ports, strict=True))
    options = [f"-{name}={port}" for name, port in ports.items()]
    options += [
        "-ip=127.0.0.1",
        "-ip.bind=127.0.0.1",
        "-s3.ip.bind=127.0.0.1",
        "-s3.port.iceberg=0",
    ]
    options += ["-master.telemetry=false", "-master.volumeSizeLimitMB=256", "-volume.max=20"]
    options += ["-volume.minFreeSpace=0"]
    env = S3_ENV | {"AWS_ENDPOINT_URL": f"http://127.0.0.1:{ports['s3.port']}"}
    with running(
        weed, "server", "-s3", f"-dir={folder}", *options, env=os.environ | S3_ENV
    ) as server:
        s3 = boto3.client(
            "s3",
            "us-east-1",
            endpoint_url=env["AWS_ENDPOINT_URL"],
            aws_access_key_id="test",
            aws_secret_access_key="test-secret",
        )
        for _ in range(240):
            assert server.poll() is None
            with suppress(Exception):
                with suppress(
                    s3.exceptions.BucketAlreadyOwnedByYou, s3.exceptions.BucketAlreadyExists
                ):
                    s3.create_bucket(Bucket="stores")
                s3.put_object(Bucket="stores", Key="ready", Body=b"1" * 10_000)
                break
            time.sleep(0.5)
        yield env
