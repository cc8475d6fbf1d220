"""The cache of fits. Any of its files may go: a missing fit is made again, the same."""

from collections import defaultdict

from ..core.arrays import Arrays, pack, unpack
from .backends.folder import Folder

FITS = "_fits/*/*.npz"


class FitCache:
    """A series' saved fits, by the expert's key and the refit time `at`."""

    def __init__(self, folder: Folder) -> None:
        self._folder = folder

    def get(self, key: str, at: int) -> Arrays | None:
        """A saved fit, or None if it is missing or damaged."""
        return self._folder.read_or(f"_fits/{key}/{at}.npz", unpack, None)

    def put(self, key: str, at: int, arrays: Arrays) -> None:
        """Save a fit."""
        self._folder.write(f"_fits/{key}/{at}.npz", pack(arrays), durable=False)

    def drop_from(self, moment: int) -> None:
        """Forget the fits that should have seen what became known at `moment`."""
        for fits in self._by_key().values():
            for at, path in fits:
                if at >= moment:
                    self._folder.remove(path)

    def prune(self, keys: set[str], before: int, keep: int) -> None:
        """Forget the fits of other experts, and all but the last `keep` up to `before`."""
        for key, fits in self._by_key().items():
            if key not in keys:
                self._folder.clear(f"_fits/{key}")
            for _, path in sorted(fit for fit in fits if fit[0] <= before)[:-keep]:
                self._folder.remove(path)

    def last_refits(self) -> dict[str, int]:
        """The latest refit time of each expert, by name."""
        times = sorted((max(fits)[0], key) for key, fits in self._by_key().items())
        return {key.rpartition("-")[0]: at for at, key in times}

    def _by_key(self) -> dict[str, list[tuple[int, str]]]:
        found = defaultdict(list)
        for path in self._folder.find(FITS):
            _, key, name = path.split("/")
            found[key].append((int(name.removesuffix(".npz")), path))
        return found
