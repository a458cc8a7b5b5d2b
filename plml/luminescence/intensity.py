"""Brightness of cells against each other."""

import numpy as np

from plml.records import Array

SOUND_PERCENTILE = 75  # sound cells set the reference even when half of the module is dark
RIM = 0.08  # share of each side left out, for the gap and a tile cut a little off


def cell_means(tiles: Array) -> Array:
    """Mean of each tile's inside, for tiles of shape (rows, cols, height, width)."""
    dy, dx = (round(RIM * side) for side in tiles.shape[2:])
    step = max(min(tiles.shape[2:]) // 48, 1)
    inside = tiles[:, :, dy : tiles.shape[2] - dy : step, dx : tiles.shape[3] - dx : step]
    return inside.mean(axis=(2, 3), dtype=float)


def relative_intensity(tiles: Array, seen: Array) -> Array:
    """Each cell's brightness over that of the module's sound cells; NaN for a lone cell or one not `seen`."""
    means = cell_means(tiles)
    reference = np.percentile(means[seen], SOUND_PERCENTILE) if seen.sum() > 1 else 0
    if reference <= 0:
        return np.full(means.shape, np.nan)
    return np.where(seen, np.maximum(means / reference, 0), np.nan)
