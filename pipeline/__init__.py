"""From a request, such as "run now", to committed tables. It is plain Python, without Prefect.

`runs.run.run_steps` is the place to start reading.
"""
