"""A series' latest flow runs, so that the monitor can link to them."""

from contextlib import suppress

from pydantic import BaseModel, TypeAdapter

from .files import Folder

KEPT = 30
_PATH = "_flow_runs.json"


class FlowRun(BaseModel):
    at: int
    name: str
    url: str | None
    gates: int = 0
    error: str | None = None


_RUNS = TypeAdapter(list[FlowRun])


def flow_runs(folder: Folder) -> list[FlowRun]:
    """The latest first."""
    try:
        return _RUNS.validate_json(folder.read(_PATH))
    except (FileNotFoundError, ValueError):
        return []


def note_run(folder: Folder, run: FlowRun) -> None:
    with suppress(OSError):  # it is only a link
        folder.write(_PATH, _RUNS.dump_json([run, *flow_runs(folder)][:KEPT]), durable=False)
