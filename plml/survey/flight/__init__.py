"""Overlapping frames of a flight to physical modules, each once and at its own place.

Points are complex numbers: x + iy in a frame, with y down, and east + i·south on a map, in metres.
"""
