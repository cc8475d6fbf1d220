"""Settings that save the tests CPU time, and change no result."""

import os
import runpy
from pathlib import Path

from filelock import FileLock
from numba.core.compiler_lock import global_compiler_lock
from numba.core.dispatcher import Dispatcher

STARTUP = Path(__file__).resolve().parent / "startup"


def collect_garbage_less_often():
    """In this process, and in every Python process that it starts."""
    runpy.run_path(str(STARTUP / "sitecustomize.py"))
    os.environ["PYTHONPATH"] = os.pathsep.join(
        filter(None, [os.environ.get("PYTHONPATH"), str(STARTUP)])
    )


def compile_each_loop_once(lock_folder, patch):
    """While one of pytest's processes compiles a loop, the others wait and then read its cache."""
    compile_or_load = Dispatcher.compile

    def in_turn(loop, signature):
        if not loop.stats.cache_path:
            return compile_or_load(loop, signature)
        name = f"{loop.py_func.__module__}.{loop.py_func.__name__}.lock"
        # numba's own lock comes first, or the threads of two processes could wait for each other.
        with global_compiler_lock, FileLock(lock_folder / name, is_singleton=True):
            return compile_or_load(loop, signature)

    patch.setattr(Dispatcher, "compile", in_turn)
