"""The outside world, read into plain tables."""
