"""Keep Prefect's deployments as `serve` plans them, and start their runs.

`serve` starts this module as a process, with the path of the plan.
"""

import asyncio
import logging
import sys
import threading
import time
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any, cast
from uuid import UUID

from prefect import get_client
from prefect.client.orchestration import SyncPrefectClient
from prefect.client.schemas.filters import FlowFilter
from prefect.client.schemas.responses import DeploymentResponse
from prefect.runner import Runner
from prefect.schedules import Interval
from prefect.types.entrypoint import EntrypointType

from .cleanup import CATCH_UP_TAG, all_pages, delete_old_runs, drop_overdue_ticks, mark_as_crashed
from .forecasting import backfill, retrain, run
from .plan import Plan, Planned

TAG = "gridchorus"
ROUND_SECONDS = 15
RUNS_AT_ONCE = 2
"""For each deployment. With one, a run that hangs would hold up all later gates."""
BACKFILLS_AT_ONCE = 2
"""For all deployments together."""
RETRAINS_AT_ONCE = 1
"""For all deployments together, so that the other cores are left to the gates."""
KEEP_RUNS = timedelta(days=30)
UNSERVED_AFTER = timedelta(minutes=1)
"""A runner asks for work every ten seconds. If none has for this long, there is none."""

log = logging.getLogger(__name__)


class Deployments:
    """The deployments of one store on a Prefect server, and the runners that start their runs.

    Each `run` deployment has a runner, and so a limit, of its own. Neither backfills nor the runs
    that wait for a backfill's lock can then take the place of another series' runs.
    """

    def __init__(self) -> None:
        self.runners: dict[str, Runner] = {}
        """By the name of the `run` deployment."""
        self.backfill_runner = Runner(limit=BACKFILLS_AT_ONCE, pause_on_shutdown=False)
        self.retrain_runner = Runner(limit=RETRAINS_AT_ONCE, pause_on_shutdown=False)
        self._applied: dict[str, Planned] = {}
        self._retrains: dict[str, UUID] = {}
        self._turns: dict[str, int] = {}
        """By name, the latest turn for which a `retrain` run has been started."""
        self._started_at = datetime.now(UTC)
        self._first_round = True

    def follow(self, plan: Plan, client: SyncPrefectClient) -> None:
        """Bring the server up to date with the plan."""
        runs = _read_deployments(client, "run")
        found = runs + _read_deployments(client, "backfill", "retrain")
        ours = [one for one in found if _belongs_to(plan, one)]
        taken = {one.name for one in found if not _belongs_to(plan, one)}
        our_runs = {one.name: one for one in runs if _belongs_to(plan, one)}
        if self._first_round and plan.own_server:  # what counts as running died with the server
            for deployment in ours:
                mark_as_crashed(client, deployment.id)
        self._first_round = False

        wanted, unopened = set(), []
        for name, planned in plan.deployments.items():
            if planned.ticks is None:
                unopened.append(planned.parameters["series"])
                continue
            name = f"{name}-{plan.store_tag}" if name in taken else name
            wanted.add(name)
            scheduled = name in our_runs and our_runs[name].schedules
            lasting = planned.model_copy(update={"retrain_turn": None})
            if not scheduled or self._applied.get(name) != lasting:
                self._apply(client, name, lasting, plan.store_tag)
            if planned.retrain_turn and planned.retrain_turn != self._turns.get(name):
                self._start_retrain(client, name, planned.retrain_turn)
        # Files that break and are then mended get a run at once, even if their plan is as before.
        self._applied = {name: self._applied[name] for name in wanted}

        for name, deployment in our_runs.items():
            if name in wanted or deployment.parameters.get("series") in unopened:
                drop_overdue_ticks(client, deployment.id, keep_latest=True)
            elif deployment.schedules and not self._served_by_another(plan, deployment):
                for schedule in deployment.schedules:
                    client.delete_deployment_schedule(deployment.id, schedule.id)
                drop_overdue_ticks(client, deployment.id, keep_latest=False)
        delete_old_runs(client, [one.id for one in ours], datetime.now(UTC) - KEEP_RUNS)

    def _apply(self, client: SyncPrefectClient, name: str, planned: Planned, tag: str) -> None:
        """Register a scheduled `run`, a `retrain`, and a `backfill` to start by hand."""
        assert planned.ticks
        every = timedelta(seconds=planned.ticks.every)
        anchor = datetime.fromtimestamp(planned.ticks.offset, UTC)
        ticks = Interval(every, anchor_date=anchor, timezone="UTC")
        common: dict[str, Any] = {
            "name": name,
            "parameters": planned.parameters,
            "tags": [TAG, tag],
            "entrypoint_type": EntrypointType.MODULE_PATH,
        }
        runner = self.runners.get(name) or Runner(limit=RUNS_AT_ONCE, pause_on_shutdown=False)
        scheduled = runner.add_deployment(cast(Any, run.to_deployment(schedule=ticks, **common)))
        self.backfill_runner.add_deployment(cast(Any, backfill.to_deployment(**common)))
        retraining = self.retrain_runner.add_deployment(cast(Any, retrain.to_deployment(**common)))
        self._retrains[name] = cast(UUID, retraining)
        drop_overdue_ticks(client, cast(UUID, scheduled), keep_latest=False)
        # Catch up now, not at the next tick.
        client.create_flow_run_from_deployment(cast(UUID, scheduled), tags=[CATCH_UP_TAG])
        self.runners[name], self._applied[name] = runner, planned

    def _start_retrain(self, client: SyncPrefectClient, name: str, turn: int) -> None:
        """A run takes every series whose turn has come, so it replaces one that still waits."""
        deployment = self._retrains[name]
        drop_overdue_ticks(client, deployment, keep_latest=False)
        client.create_flow_run_from_deployment(
            deployment, parameters={"spread": True}, tags=[CATCH_UP_TAG]
        )
        self._turns[name] = turn

    def _served_by_another(self, plan: Plan, deployment: DeploymentResponse) -> bool:
        """A second `serve` may run other series of the same store."""
        if deployment.name in self.runners or deployment.last_polled is None:
            return False
        if plan.own_server and deployment.last_polled < self._started_at:
            return False
        return datetime.now(UTC) - deployment.last_polled < UNSERVED_AFTER


def _read_deployments(client: SyncPrefectClient, *flows: str) -> list[DeploymentResponse]:
    of_flow = FlowFilter.model_validate({"name": {"any_": flows}})
    return all_pages(client.read_deployments, flow_filter=of_flow)


def _belongs_to(plan: Plan, deployment: DeploymentResponse) -> bool:
    """Whether `serve` made this deployment, and for the plan's store."""
    if TAG not in deployment.tags or deployment.work_pool_name:
        return False
    same_path = deployment.parameters.get("store") == plan.store
    if not any(tag.startswith("store-") for tag in deployment.tags):  # from an earlier release
        return same_path
    # A store that was moved takes its own server along. On a joined one, that would be a copy.
    return plan.store_tag in deployment.tags and (same_path or plan.own_server)


def serve_deployments(plan_file: Path) -> None:
    """Follow the plan until a runner stops, after which `serve` starts this process again."""
    deployments = Deployments()
    threads: dict[Runner, threading.Thread] = {}
    while all(thread.is_alive() for thread in threads.values()):
        try:
            with get_client(sync_client=True) as client:
                deployments.follow(Plan.model_validate_json(plan_file.read_bytes()), client)
        except Exception:  # the runners go on, and the next round tries again
            log.exception("The deployments could not be brought up to date.")
        if deployments.runners:
            shared = deployments.backfill_runner, deployments.retrain_runner
            for runner in {*deployments.runners.values(), *shared}:
                if runner not in threads:
                    threads[runner] = _start(runner)
        time.sleep(ROUND_SECONDS)
    sys.exit("A runner has stopped.")


def _start(runner: Runner) -> threading.Thread:
    thread = threading.Thread(target=lambda: asyncio.run(runner.start()), daemon=True)
    thread.start()
    return thread


if __name__ == "__main__":
    serve_deployments(Path(sys.argv[1]))
