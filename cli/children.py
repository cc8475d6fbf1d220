"""The processes that `serve` starts, keeps alive and stops."""

import os
import shutil
import subprocess
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

import psutil

LOG_BYTES = 10_000_000


@dataclass
class Child:
    """A process with its command, its environment, and the file that gets its output."""

    name: str
    command: list[str]
    env: dict[str, str]
    log: Path
    process: subprocess.Popen[bytes] | None = field(default=None, init=False)

    def start(self) -> None:
        """Start the process, or start it again. Its output is added to the log."""
        with self.log.open("ab") as log:
            self.process = subprocess.Popen(
                self.command, env=self.env, stdin=subprocess.DEVNULL, stdout=log, stderr=log
            )

    @property
    def alive(self) -> bool:
        """Whether the process has been started, and still runs."""
        return self.process is not None and self.process.poll() is None

    def rotate_log(self) -> None:
        """Move a long log's text to `<log>.1`, in place of what was there.

        The file is emptied, not renamed, since the child has it open. It appends, so it goes on at
        the start.
        """
        with suppress(OSError):
            if self.log.stat().st_size > LOG_BYTES:
                with suppress(OSError):  # on a full disk, emptying the log matters most
                    shutil.copyfile(self.log, f"{self.log}.1")
                os.truncate(self.log, 0)

    def stop(self) -> None:
        """End it and all that it started. A run may be cut anywhere; the store is made for that."""
        if self.process is None or not self.alive:
            return
        family = []
        with suppress(psutil.NoSuchProcess):
            parent = psutil.Process(self.process.pid)
            family = [parent, *parent.children(recursive=True)]
        for end in (psutil.Process.terminate, psutil.Process.kill):
            for member in family:
                with suppress(psutil.NoSuchProcess):
                    end(member)
            _, family = psutil.wait_procs(family, timeout=10)
