"""`verify`."""

from contextlib import suppress
from pathlib import Path
from typing import Any

from ...core.errors import Damaged, GridchorusError
from ...pipeline.fleet.series_files import Fleet, one_job
from ...pipeline.job import Job
from ...pipeline.operations.damage import describe_fault
from ...pipeline.operations.verify import Verification, verify
from ...pipeline.queries.health import stored_job
from ...pipeline.runs.repair import repair
from ...storage.state import Fault
from ...storage.store import DESCRIPTION, STATE, series_names
from ..display import out, print_json, showing_progress


def print_verification(
    paths: list[Path], store: str, mend: bool, accept_loss: bool, as_json: bool
) -> bool:
    """Check, or with `mend` repair, the files of some series. Return whether all are sound."""
    results = []
    with showing_progress():
        for name, job in _chosen(paths, store).items():
            if job is None:
                problem = "is missing or damaged, so name the series by its file"
                results.append(Verification(name, 0, {DESCRIPTION: Fault(problem=problem)}))
            else:
                results.append(repair(job, accept_loss) if mend or accept_loss else verify(job))
    if as_json:
        print_json(list(map(_record, results)))
    else:
        for result in results:
            _print(result)
    return not any(result.faults for result in results)


def _chosen(paths: list[Path], store: str) -> dict[str, Job | None]:
    """Each series with the settings that made its tables or, if those are lost, with its file's."""
    stored = sorted({*series_names(store), *series_names(store, having=STATE)})
    jobs: dict[str, Job | None] = {} if paths else dict.fromkeys(stored)
    for path in paths:
        if path.exists():
            fleet = Fleet.read([path], store, load_experts=False, with_retired=True)
            jobs |= dict.fromkeys(fleet.all_names)
            jobs |= {job.series.name: job for job in fleet.jobs}
        else:
            jobs[str(path)] = None if str(path) in stored else one_job(path, store)
    if not (jobs := {name: job for name, job in jobs.items() if name in stored}):
        raise GridchorusError(f"{store} holds no such series. Run one first, or check --store.")
    for name in jobs:
        with suppress(Damaged, FileNotFoundError):
            jobs[name] = stored_job(store, name)
    return jobs


def _record(result: Verification) -> dict[str, Any]:
    return {
        "series": result.series,
        "sound": not result.faults,
        "files": result.files,
        "faults": [
            {"path": path, "message": describe_fault(path, fault)}
            for path, fault in result.faults.items()
        ],
        "repaired": result.repaired,
        "accepted": result.accepted,
    }


def _print(result: Verification) -> None:
    if count := len(result.faults):
        files = "1 file is" if count == 1 else f"{count:,} files are"
        out.print(f"{result.series}: {files} lost or damaged.", style="bold red")
    else:
        out.print(f"{result.series}: all {result.files:,} files are sound.", style="green")
    lines = [f"  ! {describe_fault(path, fault)}" for path, fault in result.faults.items()]
    lines += [f"  - {path} has been made again." for path in result.repaired]
    lines += [f"  - The loss of {path} is accepted." for path in result.accepted]
    for line in lines:
        out.print(line)
