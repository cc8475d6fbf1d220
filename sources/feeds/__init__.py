"""Live feeds. Each gives tables, which the reader then reads like any file."""
