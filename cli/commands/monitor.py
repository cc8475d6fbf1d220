"""`monitor` and `report`."""

import os
import socket
from contextlib import suppress
from pathlib import Path

from ...core.errors import BadInput
from ...core.time.moments import now
from ...monitor.access import LOOPBACK, is_loopback
from ...pipeline.fleet.series_files import one_job
from ...pipeline.queries.export import last_issued
from ...pipeline.queries.files import check_folder
from ...pipeline.queries.health import stored_job, survey
from ..display import err, out

PASSWORD = "GRIDCHORUS_MONITOR_PASSWORD"
_OTHER_DOCUMENTS = (
    *(".pdf", ".doc", ".docx", ".odt", ".rtf", ".ppt", ".pptx", ".odp"),
    *(".xls", ".xlsx", ".ods", ".csv", ".parquet"),
    *(".png", ".jpg", ".jpeg", ".gif", ".svg"),
)


def listen(host: str, port: int, flag: str = "--port") -> socket.socket:
    """Open a port. If it cannot be used, the error tells the user to change `flag`."""
    try:
        return socket.create_server(
            (host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET
        )
    except (OSError, OverflowError) as error:
        raise BadInput(
            f"Port {port} on {host} cannot be used ({error}). Choose another {flag}."
        ) from None


def password_for(host: str) -> str | None:
    """The monitor's password, from the environment. A host beyond loopback must have one."""
    if not (password := os.environ.get(PASSWORD)) and not is_loopback(host):
        raise BadInput(f"On {host} others could read the monitor. Set a password in {PASSWORD}.")
    return password


def address(host: str, port: int) -> str:
    """The URL of a host and port."""
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


def run_monitor(store: str, host: str, port: int, allowed: list[str]) -> None:
    """Serve the monitor until it is stopped. `allowed` are further host names to answer to."""
    import uvicorn

    from ...monitor.app import create_app

    password = password_for(host)
    hosts = [name.lower() for name in (*LOOPBACK, host, *allowed)]
    app = create_app(store, hosts if allowed or is_loopback(host) else None, password)
    survey(store, now())  # this checks the store, and reads the settings ahead of the first visit
    with listen(host, port) as server, suppress(KeyboardInterrupt):
        out.print(f"Monitor: {address(host, server.getsockname()[1])}")
        uvicorn.Server(uvicorn.Config(app, log_level="warning")).run([server])


def write_report(path: Path, store: str, file: Path) -> None:
    """Write the pages of one series as a single HTML file."""
    from ...monitor.pages import report

    if file.suffix.lower() in _OTHER_DOCUMENTS:
        raise BadInput(
            f"--out {file}: The report is a web page, so end the name in .html. For a PDF, print "
            "that page from a browser."
        )
    job = one_job(path, store, load_experts=False)
    last_issued(job)
    check_folder(file)
    file.write_text(report(stored_job(store, job.series.name)), encoding="utf-8")
    err.print(f"Wrote {file}.")
