"""Register the deployments of some series, and run them. `serve` starts this as a process."""

import json
import math
import sys
from datetime import UTC, datetime, timedelta
from typing import Any

from prefect import get_client, serve
from prefect.client.schemas.filters import DeploymentFilter, FlowRunFilter
from prefect.schedules import Interval
from prefect.states import Crashed
from prefect.types.entrypoint import EntrypointType

from ..core.times import HOUR, now
from ..pipeline.fleet import Fleet
from .forecasting import backfill, run


def deployments(name: str, parameters: dict[str, Any]) -> list[Any]:
    """A scheduled `run`, and a `backfill` to start by hand."""
    fleet = Fleet.open(parameters["series"], parameters["store"])
    schedules = {job.series.frame.schedule for job in fleet.jobs}
    gates = [schedule.gate_by(now()) for schedule in schedules]
    # Ticks are in UTC, on every series' gates and at least hourly. One with no gate due still polls
    # the sources, and a daily gate stays on a tick when the clocks change by an hour.
    every = math.gcd(HOUR, *(one.every for one in schedules), *(g - gates[0] for g in gates))
    anchor = datetime.fromtimestamp(gates[0], UTC)
    ticks = Interval(timedelta(seconds=every), anchor_date=anchor, timezone="UTC")
    common: dict[str, Any] = {
        "name": name,
        "parameters": parameters,
        "tags": ["gridchorus"],
        "entrypoint_type": EntrypointType.MODULE_PATH,
    }
    return [run.to_deployment(schedule=ticks, **common), backfill.to_deployment(**common)]


def serve_deployments(named: dict[str, dict[str, Any]], own_server: bool) -> None:
    """`named` has the flows' parameters for each name."""
    pairs = [deployments(name, parameters) for name, parameters in named.items()]
    with get_client(sync_client=True) as client:
        ids = [[deployment.apply() for deployment in pair] for pair in pairs]
        if own_server:  # nobody else runs these, so what still counts as running died with us
            ours = DeploymentFilter.model_validate(
                {"id": {"any_": [i for pair in ids for i in pair]}}
            )
            running = FlowRunFilter.model_validate(
                {"state": {"type": {"any_": ["RUNNING", "PENDING"]}}}
            )
            for left in client.read_flow_runs(deployment_filter=ours, flow_run_filter=running):
                client.set_flow_run_state(
                    left.id, Crashed(message="serve was stopped."), force=True
                )
        for scheduled, _ in ids:  # catch up now, not at the next tick
            client.create_flow_run_from_deployment(scheduled)
    serve(
        *(d for pair in pairs for d in pair), pause_on_shutdown=False, print_starting_message=False
    )


if __name__ == "__main__":
    serve_deployments(json.loads(sys.argv[2]), own_server=sys.argv[1] == "own")
