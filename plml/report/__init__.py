"""Overlays, the HTML report and label exchange."""
