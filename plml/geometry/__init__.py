"""From an image to its modules and their cell tiles."""
