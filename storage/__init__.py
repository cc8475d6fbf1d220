"""The store: plain Parquet, written through a staged commit."""
