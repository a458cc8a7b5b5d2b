"""Findings out to labelling tools, and a person's corrections back as a training table."""
