"""Small files about a series that are written without its lock, and outside of any commit."""
