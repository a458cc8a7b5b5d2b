"""A stack of frames to one image."""
