"""Model folders, tile preparation and inference."""
