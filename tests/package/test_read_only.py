"""An install that its user cannot write to, with no home folder, as under a systemd unit."""

import os
import subprocess
import sys

import pytest

from gridchorus.core import caches

# Write bits do not bind root, so the refusal comes from an audit hook.
READ_ONLY = """
import errno, os, sys

def refuse(event, arguments):
    writes = event == "open" and arguments[2] & (os.O_WRONLY | os.O_RDWR) or event == "os.mkdir"
    if writes and not isinstance(arguments[0], int):
        if not os.fspath(arguments[0]).startswith((*sys.argv[1:], os.devnull)):
            raise OSError(errno.EROFS, "Read-only file system", arguments[0])

sys.addaudithook(refuse)
"""
COMPILE = """
from gridchorus.core.quantile_regression import tie_breaks
assert len(tie_breaks(3)) == 3
"""
IMPORT_ALL = """
import importlib, pkgutil, gridchorus
for top in pkgutil.iter_modules(gridchorus.__path__, "gridchorus."):
    if top.ispkg:
        folders = importlib.import_module(top.name).__path__
        for one in pkgutil.walk_packages(folders, top.name + "."):
            importlib.import_module(one.name)
"""


def run_read_only(code, tmp_path, *writable, **variables):
    env = {k: v for k, v in os.environ.items() if not k.startswith(("NUMBA_", "XDG_", "PREFECT_"))}
    env |= {"HOME": str(tmp_path / "no_home"), "TMPDIR": str(tmp_path), **variables}
    command = [sys.executable, "-c", READ_ONLY + code, *writable]
    done = subprocess.run(command, env=env, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_every_module_imports_and_compiles_with_nowhere_to_write(tmp_path):
    run_read_only(IMPORT_ALL + COMPILE, tmp_path)
    assert not list(tmp_path.iterdir())


def test_compiled_code_is_kept_in_a_private_temporary_folder(tmp_path):
    run_read_only(COMPILE, tmp_path, str(tmp_path), HOME="/nonexistent")
    (folder,) = tmp_path.iterdir()
    assert folder.stat().st_mode & 0o777 == 0o700
    assert list(folder.rglob("*tie_breaks*.nbc"))


@pytest.mark.parametrize("fault", ["open to all", "link", "another's", "parent open to all"])
def test_a_cache_folder_that_others_could_write_is_not_used(tmp_path, monkeypatch, fault):
    monkeypatch.setenv("CACHE_DIRECTORY", str(tmp_path))
    folder = caches.private_folder("numba")
    assert folder.parent == tmp_path
    if fault == "link":
        folder.symlink_to(folder.rename(tmp_path / "elsewhere"))
    elif fault == "another's":
        monkeypatch.setattr(os, "getuid", lambda: folder.stat().st_uid + 1)
    else:
        (folder if fault == "open to all" else tmp_path).chmod(0o777)
    with pytest.raises(PermissionError, match="Others could write"):
        caches.private_folder("numba")
