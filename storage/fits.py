"""The cache of fits. Any of its files may go: a missing fit is made again, the same."""

from collections import defaultdict
from collections.abc import Hashable, Mapping
from contextlib import suppress

from ..core.arrays import Arrays, pack, unpack
from .store import Store

FITS = "_fits/*/*.npz"


class FitCache:
    """A series' saved fits, by the expert's key and the refit time `at`."""

    def __init__(self, store: Store) -> None:
        self._store, self._folder = store, store.folder

    def get(self, key: str, at: int) -> Arrays | None:
        """A saved fit, or None if it is missing or damaged."""
        path, memory = f"_fits/{key}/{at}.npz", self._store.memory
        if not (memory and self._folder.is_remote and (tag := self._saved().get(path))):
            self._changed()  # a worker may have added it
            return self._folder.read_or(path, unpack, None)
        if copy := memory.copies.get(name := f"{path} {tag}"):
            with suppress(ValueError):
                return unpack(copy)
        with suppress(FileNotFoundError, ValueError):
            memory.copies.put(name, data := self._folder.read(path))
            return unpack(data)
        return None

    def put(self, key: str, at: int, arrays: Arrays) -> None:
        """Save a fit."""
        self._changed()
        self._folder.write(f"_fits/{key}/{at}.npz", pack(arrays), durable=False)

    def drop_from(self, moment: int) -> None:
        """Forget the fits that should have seen what became known at `moment`."""
        for fits in self._by_key().values():
            self._remove([path for at, path in fits if at >= moment])

    def clear(self) -> None:
        """Forget all fits."""
        self._changed()
        self._folder.clear("_fits")

    def prune(self, keys: set[str], before: int, keep: int) -> None:
        """Forget the fits of other experts, and all but the last `keep` up to `before`."""
        for key, fits in self._by_key().items():
            if key not in keys:
                self._changed()
                self._folder.clear(f"_fits/{key}")
            self._remove([path for at, path in sorted(fits) if at <= before][:-keep])

    def last_refits(self, not_after: Mapping[str, int]) -> dict[str, int]:
        """The latest refit time of each expert, by name, up to its moment in `not_after`."""
        by_key = self._by_key()
        times = sorted((at, key.rpartition("-")[0]) for key in by_key for at, _ in by_key[key])
        return {name: at for at, name in times if at <= not_after.get(name, 0)}

    def _by_key(self) -> dict[str, list[tuple[int, str]]]:
        found = defaultdict(list)
        for path in self._saved():
            _, key, name = path.split("/")
            found[key].append((int(name.removesuffix(".npz")), path))
        return found

    def _saved(self) -> Mapping[str, Hashable]:
        if not (memory := self._store.memory):
            return self._folder.fingerprints(FITS)
        if memory.fits is None:
            memory.fits = self._folder.fingerprints(FITS)
        return memory.fits

    def _remove(self, paths: list[str]) -> None:
        for path in paths:
            self._changed()
            self._folder.remove(path)

    def _changed(self) -> None:
        if self._store.memory:
            self._store.memory.fits = None
