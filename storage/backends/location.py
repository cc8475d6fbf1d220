"""From what `--store` says to a folder."""

from importlib.util import find_spec
from pathlib import Path

from ...core.errors import BadInput
from .disk import Disk
from .folder import Folder

BESIDE_A_BUCKET = "gridchorus-data"


def is_remote(location: str) -> bool:
    """Whether a store is given by a URL."""
    return "://" in location


def open_folder(location: str) -> Folder:
    """The top folder of a store, on a disk or on S3."""
    if not is_remote(location):
        return local_folder(location)
    if not location.startswith("s3://") or "@" in location:
        raise BadInput("A store is a folder, or s3://bucket/prefix without credentials. Give one.")
    if not find_spec("boto3"):
        raise BadInput('A store on S3 needs the extra s3: pip install ".[s3]" in a clone.')
    from .bucket import Bucket

    return Bucket.at(location)


def local_folder(location: str) -> Disk:
    """The store or, if that is remote, where to keep what must be on a disk."""
    root = Path(BESIDE_A_BUCKET if is_remote(location) else location).expanduser()
    if root.exists() and not root.is_dir():
        raise BadInput(f"The store {location!r} is a file. Give a folder.")
    return Disk(root)


def absolute(location: str) -> str:
    """The same store, for a process that works in another folder."""
    return location if is_remote(location) else str(local_folder(location).root.resolve())
