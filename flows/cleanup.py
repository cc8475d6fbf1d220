"""Remove from Prefect's server what would pile up: overdue ticks, dead runs and old runs."""

from collections.abc import Callable
from datetime import UTC, datetime
from typing import Any
from uuid import UUID

from prefect.client.orchestration import SyncPrefectClient
from prefect.client.schemas.filters import ArtifactFilter, FlowRunFilter
from prefect.states import Crashed

CATCH_UP_TAG = "catch-up"
"""Marks a tick that `serve` adds to those of the schedule."""
PAGE = 100


def drop_overdue_ticks(client: SyncPrefectClient, deployment: UUID, keep_latest: bool) -> None:
    """One run issues every gate that is due, so a queue of ticks has no use.

    Runs that somebody started by hand may have parameters of their own, and are left to run.
    """
    overdue = _runs_of([deployment], ["SCHEDULED"], due_before=datetime.now(UTC))
    waiting = all_pages(client.read_flow_runs, flow_run_filter=overdue)
    ticks = [run for run in waiting if run.auto_scheduled or CATCH_UP_TAG in run.tags]
    ticks.sort(key=lambda run: run.expected_start_time or 0)
    for tick in ticks[:-1] if keep_latest else ticks:
        client.delete_flow_run(tick.id)


def mark_as_crashed(client: SyncPrefectClient, deployment: UUID) -> None:
    """End the runs that still count as running, although their processes are gone."""
    running = _runs_of([deployment], ["RUNNING", "PENDING"])
    for run in all_pages(client.read_flow_runs, flow_run_filter=running):
        client.set_flow_run_state(run.id, Crashed(message="serve was stopped."), force=True)


def delete_old_runs(client: SyncPrefectClient, deployments: list[UUID], before: datetime) -> None:
    """Delete finished runs with their artifacts; a page of them, so that the call stays short."""
    if not deployments:
        return
    old = _runs_of(deployments, ["COMPLETED", "FAILED", "CRASHED", "CANCELLED"], due_before=before)
    for run in client.read_flow_runs(flow_run_filter=old, limit=PAGE):
        # Prefect deletes a run's tasks and logs with it, but not its artifacts.
        of_run = ArtifactFilter.model_validate({"flow_run_id": {"any_": [run.id]}})
        for artifact in client.read_artifacts(artifact_filter=of_run):
            client.delete_artifact(artifact.id)
        client.delete_flow_run(run.id)


def all_pages(read: Callable[..., list[Any]], **filters: Any) -> list[Any]:
    """All that one of the client's `read_…` methods finds. The server answers a page at a time."""
    found = []
    while True:
        page = read(**filters, limit=PAGE, offset=len(found))
        found += page
        if len(page) < PAGE:
            return found


def _runs_of(ids: list[UUID], states: list[str], due_before: datetime | None = None) -> Any:
    """The filter for the runs of the deployments `ids` that are in one of `states`."""
    wanted = {"deployment_id": {"any_": ids}, "state": {"type": {"any_": states}}}
    due = {"before_": due_before} if due_before else None
    return FlowRunFilter.model_validate(wanted | {"expected_start_time": due})
