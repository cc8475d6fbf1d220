"""Remove from Prefect's server what would pile up: overdue ticks, dead runs and old runs."""

from datetime import UTC, datetime
from typing import Any
from uuid import UUID

from prefect.client.orchestration import SyncPrefectClient
from prefect.client.schemas.filters import ArtifactFilter, FlowRunFilter
from prefect.client.schemas.objects import FlowRun
from prefect.states import Crashed

CATCH_UP_TAG = "catch-up"
"""Marks a tick that `serve` adds to those of the schedule."""
PAGE = 100


def drop_overdue_ticks(client: SyncPrefectClient, deployment: UUID, keep_latest: bool) -> None:
    """One run issues every gate that is due, so a queue of ticks has no use.

    Runs that somebody started by hand may have parameters of their own, and are left to run.
    """
    waiting = _all_runs(
        client,
        deployment_id={"any_": [deployment]},
        state={"type": {"any_": ["SCHEDULED"]}},
        expected_start_time={"before_": datetime.now(UTC)},
    )
    ticks = [run for run in waiting if run.auto_scheduled or CATCH_UP_TAG in run.tags]
    ticks.sort(key=lambda run: run.expected_start_time or 0)
    for tick in ticks[:-1] if keep_latest else ticks:
        client.delete_flow_run(tick.id)


def mark_as_crashed(client: SyncPrefectClient, deployment: UUID) -> None:
    """End the runs that still count as running, although their processes are gone."""
    running = {"type": {"any_": ["RUNNING", "PENDING"]}}
    for run in _all_runs(client, deployment_id={"any_": [deployment]}, state=running):
        client.set_flow_run_state(run.id, Crashed(message="serve was stopped."), force=True)


def delete_old_runs(client: SyncPrefectClient, deployments: list[UUID], before: datetime) -> None:
    """Delete finished runs with their artifacts; a page of them, so that the call stays short."""
    if not deployments:
        return
    old = FlowRunFilter.model_validate(
        {
            "deployment_id": {"any_": deployments},
            "state": {"type": {"any_": ["COMPLETED", "FAILED", "CRASHED", "CANCELLED"]}},
            "expected_start_time": {"before_": before},
        }
    )
    for run in client.read_flow_runs(flow_run_filter=old, limit=PAGE):
        # Prefect deletes a run's tasks and logs with it, but not its artifacts.
        of_run = ArtifactFilter.model_validate({"flow_run_id": {"any_": [run.id]}})
        for artifact in client.read_artifacts(artifact_filter=of_run):
            client.delete_artifact(artifact.id)
        client.delete_flow_run(run.id)


def _all_runs(client: SyncPrefectClient, **criteria: Any) -> list[FlowRun]:
    wanted, runs = FlowRunFilter.model_validate(criteria), []
    while True:
        page = client.read_flow_runs(flow_run_filter=wanted, limit=PAGE, offset=len(runs))
        runs += page
        if len(page) < PAGE:
            return runs
