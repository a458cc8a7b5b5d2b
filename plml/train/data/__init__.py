"""Labelled samples: readers, checks and splits."""
