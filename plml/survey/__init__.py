"""Many images: discovery, workers, the store and the tables."""
