"""Scheduled probabilistic forecasts of electricity load and carbon prices."""

__version__ = "0.1.0"
