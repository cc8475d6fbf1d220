"""Checks that flag values which cannot be right."""
