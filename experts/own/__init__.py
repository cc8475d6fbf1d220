"""Experts that users bring: forecasts in files, Python classes, regressors and Chronos-2."""
