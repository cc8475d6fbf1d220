"""Save the learners: whole, or a part with each run, so that no run has much to write.

A *head* is a small file that stands for the parts. It has their gate, the name of their set of
files, and the few arrays that are not in them. `NEXT_LEARNERS` is the head of the parts that are
being written. Once all are there it takes the place of `LEARNERS`, which may in turn become the
`CHECKPOINT`. Each of these three has a set of its own, so one damaged file never spoils two.
"""

from contextlib import suppress

import numpy as np

from ..core.arrays import Arrays, pack
from ..core.errors import Damaged
from ..core.time.moments import month_start
from .commit import Commit
from .store import CHECKPOINT, LEARNERS, NEXT_LEARNERS, PARTS, PARTS_KEY, Store, part_files

_SETS = {"a", "b", "c"}


def save_whole(commit: Commit, learners: Arrays, last_gate: int) -> None:
    """Save the learners' state, as it is after `last_gate`, in one file."""
    _renew_checkpoint(commit, last_gate)
    commit.keep_learners(learners, last_gate)


def cut_into_parts(learners: Arrays, last_gate: int) -> list[np.ndarray]:
    """The bytes of the learners' state, as it is after `last_gate`, in `PARTS` equal parts."""
    data = pack(learners | {"last_gate": np.array(last_gate)})
    return np.array_split(np.frombuffer(data, np.uint8), PARTS)


def gate_being_saved(store: Store, after: int, until: int) -> int | None:
    """The gate in (after, until] whose learners are being saved in parts, if there is one."""
    with suppress(Damaged):  # then the saving begins anew
        if after < (gate := store.head(NEXT_LEARNERS, PARTS_KEY)[1]) <= until:
            return gate
    return None


def save_parts(commit: Commit, due: list[np.ndarray], small: Arrays, last_gate: int) -> None:
    """Write the parts that are due. If all were there already, or none is due, begin the next set.

    Args:
        commit: the commit of a span.
        due: the first parts of the state that is being saved, if one is.
        small: the arrays that the next head is to hold.
        last_gate: the span's last gate, whose state is the next to be saved.
    """
    store = commit.store
    if due:
        head, gate = store.head(NEXT_LEARNERS, PARTS_KEY)
        # Each run makes the parts anew and compares them. So one that is damaged, or was made on a
        # machine that rounds differently, is simply written again.
        files = zip(part_files(str(head[PARTS_KEY])), due, strict=False)
        written = [commit.keep_bytes(path, part.data) for path, part in files]
        if any(written) or len(due) < PARTS:
            return
        if _renew_checkpoint(commit, gate):
            free = _set_beside(store, NEXT_LEARNERS, LEARNERS)
        else:
            free = _set_of(store, LEARNERS) or _set_beside(store, NEXT_LEARNERS, CHECKPOINT)
        commit.keep_bytes(LEARNERS, store.read_bytes(NEXT_LEARNERS))
    else:
        free = _set_beside(store, LEARNERS, CHECKPOINT)
    commit.keep_learners(small | {PARTS_KEY: np.array(free)}, last_gate, NEXT_LEARNERS)


def _renew_checkpoint(commit: Commit, gate: int) -> bool:
    """Make the saved learners the checkpoint if their month is before `gate`'s, and say so."""
    if commit.state.last_gate is None:
        return False
    months = month_start(np.array([commit.store.head(LEARNERS, PARTS_KEY)[1], gate]))
    if is_new_month := bool(months[0] < months[1]):
        commit.keep_bytes(CHECKPOINT, commit.store.read_bytes(LEARNERS))
    return is_new_month


def _set_of(store: Store, path: str) -> str:
    """The set that a head names. Empty if the file is missing, damaged or no head."""
    with suppress(Damaged):
        return str(store.head(path, PARTS_KEY)[0].get(PARTS_KEY, ""))
    return ""


def _set_beside(store: Store, *heads: str) -> str:
    """A set that none of these heads names."""
    return min(_SETS - {_set_of(store, path) for path in heads})
