"""Users' experts that misbehave, or are awkward to move between processes."""

import ctypes
import os
import re
import resource
import subprocess
import sys
import threading
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from gridchorus import Fitted, NotEnoughHistory


def hang(pid_file):
    """Start two processes, one outside our group, and then never release the interpreter's lock."""
    sleep = [sys.executable, "-S", "-c", "import time; time.sleep(300)"]
    others = [subprocess.Popen(sleep, start_new_session=apart).pid for apart in (False, True)]
    Path(f"{pid_file}.partial").write_text(" ".join(map(str, [os.getpid(), *others])))
    Path(f"{pid_file}.partial").rename(pid_file)
    re.fullmatch("(a+)+b", "a" * 60)


def segfault(_):
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    ctypes.string_at(0)


def too_early(_):
    raise NotEnoughHistory("Too early.")


FAULTS = {
    "hang": hang,
    "segfault": segfault,
    "os_exit": lambda _: os._exit(3),
    "sys_exit": lambda _: sys.exit(4),
    "error": lambda _: 1 / 0,
    "too_early": too_early,
    "no_file": lambda _: Path("/nonexistent").read_text(),
    "no_memory": lambda _: bytearray(2**60),
}


class Unruly:
    """Its fit cannot be pickled. The fault strikes in `fit`, or at the gates in `when`."""

    def __init__(self, fault=None, when=(), pid_file=None):
        self.lock, self.when = threading.Lock(), when
        self.strike = lambda: FAULTS[fault](pid_file)

    def fit(self, history, at):
        if self.when == "fit":
            self.strike()
        noise = np.random.default_rng(history.seed).normal()
        return UnrulyFit(self, history.values(at, history.training_slots(at)).mean() + noise)


class UnrulyFit:
    def __init__(self, expert, mean):
        self.expert, self.mean = expert, mean

    def predict(self, history, gates, leads):
        print("chatter")
        if self.expert.when == "always" or int(gates[0]) in list(self.expert.when):
            self.expert.strike()
        middle = (history.latest(gates, 1) + self.mean) / 2
        return middle + 100 * (history.frame.levels - 0.5)


@dataclass
class SavedFit(Fitted):
    mean: float

    def predict(self, history, gates, leads):
        return self.mean + history.values(gates, history.newest(gates), "temperature")

    def confidence(self, history, gates, leads):
        return 1 / leads


class Saving:
    fitted = SavedFit

    def fit(self, history, at):
        return SavedFit(history.values(at, history.training_slots(at)).mean())
