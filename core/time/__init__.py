"""Moments, the grid of intervals, the schedule of gates, and the local calendar."""
