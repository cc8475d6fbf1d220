"""Which series of a fleet must run together, because totals join them."""

from ...core.errors import BadInput
from ..job import Job


def units(jobs: list[Job]) -> list[list[Job]]:
    """Group the jobs. Most are alone; the others are members, followed by their totals."""
    joined = {job.series.name: frozenset([job.series.name]) for job in jobs}
    for series in (job.series for job in jobs):
        names = [name for name in (series.name, *series.members) if name in joined]
        unit = frozenset[str]().union(*(joined[name] for name in names))
        joined |= dict.fromkeys(unit, unit)
    groups: dict[frozenset[str], list[Job]] = {}
    for job in sorted(jobs, key=lambda job: bool(job.series.members)):
        groups.setdefault(joined[job.series.name], []).append(job)
    return list(groups.values())


def check_members(total: Job, jobs: list[Job]) -> None:
    """Raise unless the forecasts of a total's members, among `jobs`, can be added up to its own."""
    series = total.series
    if not series.traits.has_energy:
        raise BadInput(f"{series.name}: Only loads add up to a total. Remove [totals].")
    for member in (job.series for job in jobs if job.series.name in series.members):
        if member.members:
            raise BadInput(
                f"{series.name}: The member {member.name} is a total itself. List its members."
            )
        if member.frame.schedule != series.frame.schedule:
            raise BadInput(
                f"{series.name}: The member {member.name} has another time zone, step or schedule "
                "than its total. Give them the same, or take it out of [totals]."
            )
