"""What the holder of a series' lock remembers, since nobody else can change it meanwhile."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field

from ..core.arrays import Arrays
from .local_copies import LocalCopies
from .state import FileRecord


@dataclass
class WriterMemory:
    """It lasts as long as the lock, and spares a run most of its requests to S3."""

    copies: LocalCopies
    contents: dict[str, bytes | None] = field(default_factory=dict)
    """The state and the description, by path. None for one that is not there."""
    records: dict[str, FileRecord] | None = None
    """Every committed file."""
    fits: Mapping[str, Hashable] | None = None
    """The fingerprint of each saved fit."""
    learners: dict[FileRecord | None, tuple[Arrays, int]] = field(default_factory=dict)
    """The learners that were just checked, by their file's record, until a reader takes them."""
    is_settled: bool = False
    """The files of the last commit are in place."""
    has_leftovers: bool = False
    """An earlier writer has left staged files."""
    is_checked: bool = False
    """The files that a run needs have been found sound, so the records can stand for a listing."""
