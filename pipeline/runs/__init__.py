"""One series' run, backfill, rebuild, preview or repair. Only this folder runs the steps."""
