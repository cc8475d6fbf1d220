"""From series files, folders and templates to jobs. One that is wrong does not stop the others."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

from ..configs.fleet import Template
from ..core.errors import BadInput, GridchorusError
from ..sources.fleet_labels import find_labels, is_fleet, may_be_fleet, own_rows
from ..sources.series_file import read_template, series_files
from ..storage.location import absolute
from ..storage.rosters import keep_roster, roster
from ..storage.store import series_names
from .health import stored_job
from .job import Job
from .summary import Summary


@dataclass
class Fleet:
    location: str
    jobs: list[Job] = field(default_factory=list)
    refused: list[Summary] = field(default_factory=list)
    labels: dict[str, dict[str, str]] = field(default_factory=dict)
    """For each template, the label of each of its series."""

    @classmethod
    def open(cls, paths: Iterable[str | Path], location: str) -> "Fleet":
        """This raises if not one series can be opened."""
        fleet = cls(absolute(location))
        files = {file.resolve(): file for path in paths for file in series_files(Path(path))}
        for file in files.values():
            try:
                fleet._add(file)
            except GridchorusError as error:
                fleet.refused.append(Summary.failed(file.stem, error))
        for name, count in Counter(job.series.name for job in fleet.jobs).items():
            if count > 1:
                fleet.jobs = [job for job in fleet.jobs if job.series.name != name]
                error = BadInput(
                    f"{count} series are called {name!r}. Give each a name of its own."
                )
                fleet.refused.append(Summary.failed(name, error))
        if not fleet.jobs:
            raise fleet.refusal()
        return fleet

    def refusal(self) -> GridchorusError:
        if not self.refused:
            return BadInput("Every series is skipped. Remove a `skip`.")
        first = self.refused[0]
        return (BadInput if first.exit_code == BadInput.exit_code else GridchorusError)(first.error)

    def remember(self, done: set[str]) -> None:
        for template, labels in self.labels.items():
            keep_roster(self.location, template, [labels[name] for name in labels if name in done])

    def _add(self, file: Path) -> None:
        template = read_template(file)
        if not (labels := self._labels(template, file)):
            if template.keys.overrides:
                raise BadInput(f"{file}: overrides are for a file with many series. Remove them.")
            self.jobs.append(Job.of(template.data, self.location, str(file)))
        for label in template.kept(labels, str(file)):
            name, settings = template.name_of(label), template.filled(label, own_rows(template))
            try:
                self.jobs.append(Job.of(settings, self.location, f"{file}, for {label}"))
            except BadInput as error:
                self.refused.append(Summary.failed(name, error))
            if not template.keys.series:
                self.labels.setdefault(template.name, {})[name] = label

    def _labels(self, template: Template, file: Path) -> list[str]:
        if not may_be_fleet(template):
            return []
        known = [] if template.keys.series else roster(self.location, template.name)
        try:
            return list(dict.fromkeys([*find_labels(template, str(file)), *known]))
        except GridchorusError:
            if is_fleet(template) and not known:
                raise
            return known  # each series will say what is wrong with the file


def one_job(path_or_name: str | Path, location: str) -> Job:
    """The series of a file, or the one in the store that has this name."""
    if not Path(path_or_name).is_file() and str(path_or_name) in series_names(location):
        return stored_job(location, str(path_or_name))
    fleet = Fleet.open([path_or_name], location)
    if len(fleet.jobs) + len(fleet.refused) > 1:
        raise BadInput(
            f"{path_or_name} stands for several series. Give the name of one in its place, such "
            f"as {fleet.jobs[0].series.name}."
        )
    return fleet.jobs[0]
