"""How unlike the other cells of its module a cell is. It needs no labels, and so also marks the unknown."""

import numpy as np

from plml.records import Array

MIN_CELLS = 8  # fewer have no usual look
MAX_OTHERS = 48
NEAREST = 2  # a fault that one other cell shares is still unusual
WORST_PATCHES = 3
HALF_AT = 2.0  # times the module's usual distance


def unusualness(patches: Array) -> Array:
    """From 0 to 1 for each cell of one module, from its (cells, features, height, width) patch features.

    Each patch is compared with the nearest at the same place in other cells, so that busbars and corners
    cancel. A cell's distance is that of its worst patches, against the median cell's. NaN for too few cells.
    """
    count = len(patches)
    if count < MIN_CELLS:
        return np.full(count, np.nan)
    places = np.ascontiguousarray(patches.reshape(count, patches.shape[1], -1).transpose(2, 0, 1), np.float32)
    others = np.linspace(0, count - 1, min(count, MAX_OTHERS)).round().astype(int)
    norms = (places**2).sum(axis=2)
    squares = norms[:, :, None] + norms[:, None, others] - 2 * places @ places[:, others].transpose(0, 2, 1)
    squares[:, others, np.arange(len(others))] = np.inf
    nearest = np.sqrt(np.maximum(np.partition(squares, NEAREST - 1, axis=2)[..., NEAREST - 1], 0))
    distances = np.sort(nearest, axis=0)[-WORST_PATCHES:].mean(axis=0)
    # Cells that are all alike must not make a speck look large.
    ratio = distances / max(np.median(distances), 0.05 * np.sqrt(norms.mean()), 1e-9)
    return ratio**4 / (ratio**4 + HALF_AT**4)
