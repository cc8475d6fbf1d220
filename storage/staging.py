"""Put a commit's staged files in place, also after a crash. Recovery only rolls forward."""

from collections.abc import Container
from contextlib import suppress

from ..core.arrays import Arrays, unpack
from .backends.folder import STAGING
from .state import State, parse_state
from .store import STATE, Store


def roll_forward(store: Store) -> State:
    """Finish the last commit, and return its state."""
    state, memory, folder = store.state(), store.memory, store.folder
    if memory and memory.is_settled:
        return state
    places = {STAGING, *(staged.rpartition("/")[0] for staged in state.moves)}
    waiting = {path for place in places for path in folder.find(f"{place}/*")}
    if memory and waiting:
        memory.has_leftovers = True
    if any(path.startswith(".rebuild/") for path in waiting) and not state.committed_at:
        waiting = waiting if _is_swapping_in(store, state) else set()
    bundled = folder.read_or(str(state.bundle), unpack, {}) if state.bundle in waiting else {}
    put_in_place(store, state, waiting, bundled)
    return state


def put_in_place(store: Store, state: State, waiting: Container[str], bundled: Arrays) -> None:
    """Move those staged files that are `waiting`, and write the files of the state's bundle."""
    for staged, target in state.moves.items():
        if staged in waiting:
            store.forget(target)
            if twin := state.twins.get(staged):  # first, as the move uses up the staged file
                store.folder.copy(staged, twin)
            store.folder.move(staged, target)
    for path, content in bundled.items():
        store.folder.write(path, content.data)
    if state.bundle and bundled:
        store.folder.discard(state.bundle)
    for path in state.removals:
        store.folder.remove(path)
    if store.memory:
        store.memory.is_settled = True


def clear_staging(store: Store) -> None:
    """Remove what earlier writers have left staged. The last commit must be finished."""
    if not store.memory or store.memory.has_leftovers:
        store.folder.clear(STAGING)


def _is_swapping_in(store: Store, state: State) -> bool:
    """Whether a state of format 1 came from the rebuild whose files wait beside it.

    That format used one folder for all rebuilds, so they may be of a later one that failed.
    """
    for path in store.folder.find(f".rebuild/*/{STATE}"):
        with suppress(ValueError):
            built = parse_state(store.folder.read(path))
            own = {"undelivered", "newest", "moves", "removals"}
            return built.model_dump(exclude=own) == state.model_dump(exclude=own)
    return False
