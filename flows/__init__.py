"""Prefect flows and tasks. This is the only folder that imports Prefect."""

import os

# Prefect reads these as it is imported. Whatever the user has set stands.
_DEFAULTS = {
    "DO_NOT_TRACK": "1",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    "PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS": "false",
    # A fresh install can overrun the usual 20 s.
    "PREFECT_SERVER_EPHEMERAL_STARTUP_TIMEOUT_SECONDS": "180",
    # Otherwise any web page could start runs.
    "PREFECT_SERVER_CORS_ALLOWED_ORIGINS": "http://127.0.0.1",
}
for _name, _value in _DEFAULTS.items():
    os.environ.setdefault(_name, _value)
