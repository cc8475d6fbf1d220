import pandas as pd
import pytest
from sequences import StoreUnderStress, try_sequences

from gridchorus.pipeline.operations.verify import verify
from gridchorus.pipeline.queries.export import select


def test_no_sequence_of_runs_rebuilds_crashes_and_restores_changes_a_published_row():
    try_sequences(count=5, steps=8)


@pytest.mark.parametrize(("backed_up", "rebuilt"), [(2, 30), (30, 2)])
def test_a_restore_over_a_rebuilt_store_brings_back_the_rows_of_the_backup(backed_up, rebuilt):
    """With the other horizon, the files get other names."""
    store = StoreUnderStress()
    store.begin()
    store.change_settings(method="boa", levels="", horizon=backed_up, extra="")
    store.rebuild(start=None, end=None, method="boa", crash_at=None)
    store.back_up()
    before = {name: select(store.stored_job(), name) for name in ("forecasts", "paths", "periods")}
    store.change_settings(method="boa", levels="", horizon=rebuilt, extra="")
    store.rebuild(start="2024-03-30", end=None, method="wa", crash_at=None)
    store.restore(over_what_is_there=True, crash_at=None)
    for name, rows in before.items():
        pd.testing.assert_frame_equal(select(store.stored_job(), name), rows)
    assert not verify(store.stored_job()).faults
    store.teardown()
