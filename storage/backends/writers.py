"""Whether a process is writing to a series at this moment."""

import sys

from .disk import Disk
from .folder import Folder


def has_writer(folder: Folder) -> bool | None:
    """Whether the folder's lock is held, or None where a reader cannot tell. It writes nothing."""
    if not isinstance(folder, Disk) or sys.platform == "win32":
        return None
    import fcntl

    try:
        with (folder.root / ".lock").open("rb") as lock:
            fcntl.flock(lock, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except BlockingIOError:
        return True
    except FileNotFoundError:
        return False
    except OSError:  # no permission, or a file system without such locks
        return None
    return False
