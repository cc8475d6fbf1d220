"""Retention: drop the experts' old forecasts, which are most of a store."""

from ...configs.operations import RetentionSettings
from ...storage.commit import Commit


def drop_old_forecasts(commit: Commit, retention: RetentionSettings) -> None:
    """Remove the files that are older than the settings keep. Our own forecasts always stay."""
    if retention.expert_forecasts and commit.state.last_gate:
        for table in ("expert_forecasts", "reference_forecasts", "level_weights"):
            commit.drop_before(table, commit.state.last_gate - retention.expert_forecasts)
