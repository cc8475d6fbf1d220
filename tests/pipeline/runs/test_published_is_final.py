import pandas as pd
from sequences import StoreUnderStress, try_sequences

from gridchorus.pipeline.operations.verify import verify
from gridchorus.pipeline.queries.export import select


def test_no_sequence_of_runs_rebuilds_crashes_and_restores_changes_a_published_row():
    try_sequences(count=5, steps=8)


def test_a_restore_over_a_rebuilt_store_brings_back_the_paths_and_periods_of_the_backup():
    store = StoreUnderStress()
    store.begin()
    before = {name: select(store.stored_job(), name) for name in ("paths", "periods")}
    store.change_settings(method="boa", levels="", horizon=30, extra="")  # files get other names
    store.rebuild(start="2024-03-30", end=None, method="wa", crash_at=None)
    store.restore(over_what_is_there=True, crash_at=None)
    for name, rows in before.items():
        pd.testing.assert_frame_equal(select(store.stored_job(), name), rows)
    assert not verify(store.stored_job()).faults
    store.teardown()
