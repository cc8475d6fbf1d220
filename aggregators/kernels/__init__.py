"""Compiled loops that the methods share."""
