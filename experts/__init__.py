"""Experts: arrays in, quantiles out. They have no memory, and do no I/O."""
