"""Findings out to labelling tools, and a person's corrections back for training and for the report."""
