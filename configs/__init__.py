"""The settings schema, and the example series that ship."""
