"""Potential-induced degradation, from each cell's brightness and place in its module."""

import numpy as np

from plml.records import Array


def pid_probabilities(tiles: Array, damage: Array | None = None) -> tuple[Array, float]:
    """The probability of PID for each cell of (rows, cols, h, w) tiles, and for their module."""
    means = tiles[:, :, ::4, ::4].mean(axis=(2, 3))
    if min(means.shape) < 3:
        return np.full(means.shape, np.nan), np.nan
    dark = 1 / (1 + np.exp(12 * (means / np.percentile(means, 75) - 0.5)))
    dark[1:-1, 1:-1] = 0
    p_module = float(np.sort(dark, axis=None)[-3])
    return dark * p_module, p_module
