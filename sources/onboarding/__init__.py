"""`inspect` and `init`: look at a user's files, and draft a series file."""
