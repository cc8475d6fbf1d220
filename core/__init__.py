"""Time, history, quantiles, scores and errors: what every other folder builds on."""
