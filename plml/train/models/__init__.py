"""The model families, and how each is fitted."""
