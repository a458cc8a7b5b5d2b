"""Data sets, training, evaluation, export and tracking."""
