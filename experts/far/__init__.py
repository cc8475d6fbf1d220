"""The experts for far leads, which forecast scenarios of the weather and of their own errors."""
