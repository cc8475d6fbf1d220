"""The read-only web monitor, its JSON API and the report. It needs only the store."""
