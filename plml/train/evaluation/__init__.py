"""Calibration, scores and the evaluation page."""
