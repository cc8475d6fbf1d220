"""Questions to a store. Nothing here writes, and the monitor imports nothing else."""
