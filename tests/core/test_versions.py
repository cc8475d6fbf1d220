import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from gridchorus.core.versions import Versions

values = st.one_of(st.just(np.nan), st.floats(-5, 5))
version_lists = st.lists(st.tuples(st.integers(3, 9), st.integers(0, 12), values), max_size=25)


def plain_value(rows, moment, slot):
    known = [value for s, known_at, value in rows if s == slot and known_at <= moment]
    return known[-1] if known else np.nan


@given(version_lists)
def test_every_accessor_agrees_with_a_plain_search(rows):
    table = np.array(rows).reshape(-1, 3)
    versions = Versions(table[:, 0].astype(int), table[:, 1].astype(int), table[:, 2])
    moments, slots = np.arange(0, 14, 2), np.arange(12)
    expected = np.array([[plain_value(rows, m, s) for s in slots] for m in moments])
    np.testing.assert_array_equal(versions.at(moments[:, None], slots), expected)

    present = np.isfinite(expected)
    assert versions.newest(moments).tolist() == [max(slots[row], default=-1) for row in present]

    index, first = versions.first_known(slots, moments, not_before=slots - 2)
    for slot in slots:
        steps = np.flatnonzero(present[:, slot] & (moments >= slot - 2))
        assert index[slot] == min(steps, default=len(moments))
        np.testing.assert_equal(first[slot], expected[steps[0], slot] if len(steps) else np.nan)
