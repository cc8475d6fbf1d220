"""One reader for every export, in stages: bytes, table, times, numbers, series."""
