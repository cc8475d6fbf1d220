from sequences import try_sequences


def test_no_sequence_of_runs_rebuilds_crashes_and_restores_changes_a_published_row():
    try_sequences(count=5, steps=8)
