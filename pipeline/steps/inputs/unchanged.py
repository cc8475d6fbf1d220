"""Pass over the sources whose files have not changed since the store took all that they had.

Of a large file that has changed, the part that the store has may be passed over too.
"""

from dataclasses import replace

from .... import __version__
from ....configs.fields import digest
from ....configs.series import Series
from ....core.history import TARGET
from ....core.time.moments import NEVER, now
from ....sources.appended import Bookmark
from ....sources.origins import version_of_files
from ....sources.reader.cells import Findings
from ....sources.variables import ReadBefore, SourceData
from ....storage.state import ReadFiles
from ...plan import DataExtent, Plan

_READ_WITH = {"kind", "time_zone", "step", "close", "transform", "schedule"}
"""The settings, beside the sources' own, that the meaning of a file depends on."""


class UnchangedFiles:
    """Make it before any file is read, so that a change meanwhile shows at the next run."""

    def __init__(self, series: Series, plan: Plan) -> None:
        self._plan = plan
        settings = (__version__, series.model_dump_json(include=_READ_WITH), series.named_origins)
        self._settings = digest(repr(settings))
        self._versions = {
            name: digest(repr((settings, files)))
            for name, source in series.named_origins.items()
            if source.path and (files := version_of_files(source.path))
        }
        self._records = {} if plan.is_rebuild or plan.state.faults else plan.state.sources
        self.skipped = {
            name: read
            for name, read in self._records.items()
            if read.version == self._versions.get(name)
            and now() < read.valid_until
            and (plan.forgiving or not read.forgiving)
        }
        """The records of the sources that need not be read."""

    @property
    def read_before(self) -> ReadBefore:
        """How far a live run can rely on earlier readings. A backfill reads every changed file."""
        return {
            name: (Bookmark(*read.bookmark[1]), _findings(read))
            for name, read in self._records.items()
            if self._plan.forgiving
            and read.bookmark
            and read.bookmark[0] == self._settings
            and read.valid_until == NEVER
        }

    @property
    def extent(self) -> DataExtent | None:
        """How far the target reaches, if it is skipped."""
        read = self.skipped.get(TARGET)
        return DataExtent(*read.extent) if read and read.extent else None

    def with_findings(self, data: SourceData) -> SourceData:
        """Add what was found in the skipped sources, since their faults still hold."""
        old = {name: _findings(read) for name, read in self.skipped.items()}
        return replace(data, findings_of=old | data.findings_of)

    def records(self, data: SourceData, extent: DataExtent) -> dict[str, ReadFiles]:
        """The state's `sources`, once what has been read is stored."""
        read = {
            name: ReadFiles(
                version=self._versions[name],
                valid_until=data.withheld_until.get(name, NEVER),
                forgiving=self._plan.forgiving,
                faults=found.faults,
                doubts=found.doubts,
                extent=extent if name == TARGET else None,
                bookmark=(mark := data.bookmarks.get(name)) and (self._settings, mark),
            )
            for name, found in data.findings_of.items()
            if name in self._versions and name not in data.problems
        }
        return read | self.skipped


def _findings(read: ReadFiles) -> Findings:
    return Findings(doubts=read.doubts, faults=read.faults)
