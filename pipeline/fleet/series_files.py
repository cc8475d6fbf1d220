"""From series files, folders and templates to jobs. One that is wrong does not stop the others."""

import re
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from ...configs.fleet import PLACE, FleetKeys, Template
from ...core.errors import BadInput, GridchorusError, suggest
from ...sources.fleet_labels import find_labels, is_fleet, may_be_fleet, series_selector
from ...sources.series_file import read_template, series_files
from ...storage.backends.location import absolute
from ...storage.bookkeeping.marks import Marks
from ...storage.bookkeeping.rosters import names_of_file, roster
from ...storage.store import Store, series_names
from ..job import Job
from ..queries.health import stored_job
from ..summary import Summary
from .totals import check_members


@dataclass
class Fleet:
    """The series that some files stand for: those that can run, and those that are refused."""

    location: str
    jobs: list[Job] = field(default_factory=list)
    refused: list[Summary] = field(default_factory=list)
    labels: dict[str, dict[str, str]] = field(default_factory=dict)
    """For each template, the label of each of its series."""
    rosters: dict[str, list[str]] = field(default_factory=dict)
    """For each template, the labels that the store had on record."""
    retired: list[str] = field(default_factory=list)
    """The series that are left out of `jobs` and `refused`, because they are retired."""
    names: dict[Path, list[str]] = field(default_factory=dict)
    """For each series file, all the series that it stands for, refused and retired ones too."""

    @classmethod
    def open(cls, paths: Iterable[str | Path], location: str) -> "Fleet":
        """This raises if not one series can be opened, unless all are retired."""
        fleet = cls.read(paths, location)
        if fleet.is_unusable:
            raise fleet.refusal()
        return fleet

    @classmethod
    def read(
        cls,
        paths: Iterable[str | Path],
        location: str,
        load_experts: bool = True,
        with_retired: bool = False,
    ) -> "Fleet":
        """Like `open`, but whatever is wrong with a file is only listed in `refused`.

        Without `load_experts`, users' own classes are not imported, and so not checked.
        """
        fleet, files = cls(absolute(location)), {}
        for path in map(Path, paths):
            try:
                files |= {file.resolve(): file for file in series_files(path)}
            except BadInput as error:
                fleet.refused.append(Summary.failed(path.name, error))
        for file in files.values():
            try:
                fleet._add(file, load_experts)
            except (GridchorusError, OSError) as error:
                fleet._refuse_file(file, error)
        fleet._refuse_namesakes()
        fleet._refuse_unfit_totals()
        if not with_retired:
            fleet._leave_out_retired()
        return fleet

    @property
    def is_unusable(self) -> bool:
        """Whether no series can run, for another reason than that all are retired."""
        return not self.jobs and bool(self.refused or not self.retired)

    @property
    def all_names(self) -> list[str]:
        """Every series that the files stand for, also those that are refused or retired."""
        return list(dict.fromkeys(name for names in self.names.values() for name in names))

    def refusal(self) -> GridchorusError:
        """The error to raise for the first series that is refused."""
        if not self.refused:
            return BadInput("Every series is skipped. Remove a `skip`.")
        first = self.refused[0]
        return (BadInput if first.exit_code == BadInput.exit_code else GridchorusError)(first.error)

    def _add(self, file: Path, load_experts: bool) -> None:
        template, names = read_template(file), []
        if not (labels := self._labels(template, file)):
            if key := "totals" if template.keys.totals else template.keys.overrides and "overrides":
                raise BadInput(f"{file}: {key} are for a file with many series. Remove them.")
            self.jobs.append(job := Job.of(template.data, self.location, str(file), load_experts))
            names.append(job.series.name)
        for label in (kept := template.kept(labels, str(file))):
            name = template.name_of(label)
            settings = template.filled(label, series_selector(template))
            names.append(_as_name(name))
            try:
                where = f"{file}, for {label}"
                self.jobs.append(Job.of(settings, self.location, where, load_experts))
            except BadInput as error:
                self.refused.append(Summary.failed(names[-1], error))
            if not template.keys.series:
                self.labels.setdefault(template.name, {})[name] = label
        for label in template.keys.totals:
            if template.overrides_of(label).get("skip") is not True:
                names.append(self._add_total(template, label, kept, file, load_experts))
        self.names[file] = names

    def _add_total(
        self, template: Template, label: str, kept: list[str], file: Path, load_experts: bool
    ) -> str:
        """Add a total or its refusal, and return its name."""
        name = _as_name(template.name_of(label))
        try:
            settings = template.filled_total(label, template.members_of(label, kept))
            self.jobs.append(Job.of(settings, self.location, f"for {label}", load_experts))
        except BadInput as error:
            name = f"{name}_total" if label in kept else name  # it must not fail its namesake
            self.refused.append(Summary.failed(name, BadInput(f"{file}, {error}")))
        return name

    def _refuse_unfit_totals(self) -> None:
        for total in [job for job in self.jobs if job.series.members]:
            try:
                check_members(total, self.jobs)
            except BadInput as error:
                self.jobs.remove(total)
                self.refused.append(Summary.failed(total.series.name, error))

    def _labels(self, template: Template, file: Path) -> list[str]:
        if not may_be_fleet(template):
            return []
        known = [] if template.keys.series else roster(self.location, template.name)
        self.rosters[template.name] = known
        try:
            return list(dict.fromkeys([*find_labels(template, str(file), bool(known)), *known]))
        except GridchorusError:
            if is_fleet(template) and not known:
                raise
            return known  # each series will say what is wrong with the file

    def _refuse_file(self, file: Path, error: Exception) -> None:
        """Refuse every series of a file that cannot be read, by the best names there are."""
        names = []
        with suppress(GridchorusError, OSError):  # the store may be out of reach as well
            names = names_of_file(self.location, file) or _names_in_text(file, self.location)
        self.refused += [Summary.failed(name, error) for name in names or [_as_name(file.stem)]]
        # A mistyped path, or a data file given by mistake, stands for no series.
        if names or (file.suffix == ".toml" and file.is_file()):
            self.names[file] = names or [_as_name(file.stem)]

    def _refuse_namesakes(self) -> None:
        for name, count in Counter(job.series.name for job in self.jobs).items():
            if count > 1:
                self.jobs = [job for job in self.jobs if job.series.name != name]
                message = f"{count} series are called {name!r}. Give each a name of its own."
                self.refused.append(Summary.failed(name, BadInput(message)))

    def _leave_out_retired(self) -> None:
        with suppress(GridchorusError, OSError):  # each run will say what is wrong with the store
            self.retired = [n for n in self.all_names if Marks(Store(self.location, n)).retired]
        self.jobs = [job for job in self.jobs if job.series.name not in self.retired]
        self.refused = [one for one in self.refused if one.series not in self.retired]


def _names_in_text(file: Path, location: str) -> list[str]:
    """The series that the `name` line of a faulty series file points to."""
    top = re.split(r"(?m)^\s*\[", file.read_text(errors="replace"))[0]
    if not (found := re.search(r"""(?m)^\s*name\s*=\s*["']([\w{}-]+)["']""", top)):
        return []
    template = Template(FleetKeys(), {"name": found[1]})
    if labels := roster(location, template.name):
        return [_as_name(template.name_of(label)) for label in labels]
    return [] if PLACE in found[1] else [_as_name(found[1])]


def _as_name(text: object) -> str:
    """A name that is safe as a folder of the store. A valid name stays as it is."""
    return re.sub(r"[^A-Za-z0-9_-]+", "_", str(text)).lstrip("_-")[:100] or "unnamed"


def jobs_of(path_or_name: str | Path, location: str) -> list[Job]:
    """For reading: every series of a file, or the one in the store that has this name."""
    if not Path(path_or_name).is_file() and str(path_or_name) in series_names(location):
        return [stored_job(location, str(path_or_name))]
    fleet = Fleet.read([path_or_name], location, load_experts=False, with_retired=True)
    if fleet.refused or not fleet.jobs:
        raise fleet.refusal()
    return fleet.jobs


def one_job(path_or_name: str | Path, location: str, load_experts: bool = True) -> Job:
    """The series of a file, or the one in the store that has this name. It may be retired."""
    if not Path(path_or_name).is_file() and str(path_or_name) in series_names(location):
        return stored_job(location, str(path_or_name))
    fleet = Fleet.read([path_or_name], location, load_experts, with_retired=True)
    if not fleet.jobs:
        raise fleet.refusal()
    if len(fleet.jobs) + len(fleet.refused) > 1:
        raise BadInput(
            f"{path_or_name} stands for several series. Give the name of one in its place, such "
            f"as {fleet.jobs[0].series.name}."
        )
    return fleet.jobs[0]


def job_with_members(path_or_name: str | Path, only: str | None, location: str) -> list[Job]:
    """One series, after its members if it is a total. In a fleet, `only` is its label or name."""
    if only is None:
        job = one_job(path_or_name, location)
        return [*(one_job(name, location) for name in job.series.members), job]
    fleet = Fleet.read([path_or_name], location, with_retired=True)
    job, jobs = job_called(only, fleet, Path(path_or_name)), {j.series.name: j for j in fleet.jobs}
    return [*(jobs[name] for name in job.series.members if name in jobs), job]


def job_called(only: str, fleet: Fleet, file: Path) -> Job:
    """The series of a fleet's file that `--only` means: by its name, or else by its label."""
    jobs = {job.series.name: job for job in fleet.jobs}
    if job := jobs.get(only) or jobs.get(read_template(file).name_of(only)):
        return job
    if fleet.refused:
        raise fleet.refusal()
    raise BadInput(f"--only: There is no series {only!r}. {suggest(only, jobs)}")
