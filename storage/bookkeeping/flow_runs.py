"""A series' latest flow runs, so that the monitor can link to them."""

from contextlib import suppress

from pydantic import BaseModel, TypeAdapter

from ..backends.folder import Folder

KEPT = 30
SHOWN = 10
"""How many of them the data page lists."""
_PATH = "_flow_runs.json"


class FlowRun(BaseModel):
    """One run of a Prefect flow: when it ended, its page, and how it went for this series."""

    at: int
    name: str
    url: str | None
    gates: int = 0
    error: str | None = None


_RUNS = TypeAdapter(list[FlowRun])


def flow_runs(folder: Folder) -> list[FlowRun]:
    """The latest first. The one that issued the latest gate is among the first `SHOWN`."""
    return _worth_keeping(folder.read_or(_PATH, _RUNS.validate_json, []))


def note_run(folder: Folder, run: FlowRun) -> None:
    """Add a flow run to a series' list, and drop the oldest."""
    with suppress(OSError):  # it is only a link
        runs = _worth_keeping([run, *flow_runs(folder)])
        folder.write(_PATH, _RUNS.dump_json(runs), durable=False)


def _worth_keeping(runs: list[FlowRun]) -> list[FlowRun]:
    """A run that neither issued a gate nor failed is kept only while it is the latest."""
    runs = runs[:1] + [run for run in runs[1:] if run.gates or run.error]
    latest_issuing = next((index for index, run in enumerate(runs) if run.gates), 0)
    if latest_issuing >= SHOWN:  # the oldest failures since then make room for it
        runs = runs[: SHOWN - 1] + runs[latest_issuing:]
    return runs[:KEPT]
