"""The load experts, and the cases and features that they share."""
