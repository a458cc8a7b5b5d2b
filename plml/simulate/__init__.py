"""Scenes, defects and stacks with known truth."""
