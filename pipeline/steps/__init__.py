"""The steps of a run. Each returns a named result; none commits, or imports another step."""
