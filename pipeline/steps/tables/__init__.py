"""The tables that the step `publish` reads off the forecasts and their paths."""
