"""Thermal images: locate, measure, heating, and the rules for what is found."""
