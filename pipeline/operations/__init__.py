"""What keeps a series going unattended: alerts, delivery, recovery and `verify`."""
