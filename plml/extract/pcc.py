"""Pearson correlation of each pixel with the frame mean (Vuković 2023, paper D)."""

import numpy as np

from plml.extract.footage import Footage
from plml.records import Array

SMOOTHING_WINDOW, SMOOTHING_ORDER = 15, 3
WINDOW_FRAMES, WINDOW_STEP = 50, 5


def correlation(footage: Footage, indices: Array, smooth: bool = False) -> Array:
    """ρ of each pixel, 0 where it never changes. `smooth` runs Savitzky-Golay over the reference."""
    reference = footage.means(indices)
    if smooth and len(indices) >= SMOOTHING_WINDOW:
        from scipy.signal import savgol_filter  # slow to import, and EL never needs it

        reference = savgol_filter(reference, SMOOTHING_WINDOW, SMOOTHING_ORDER)
    reference -= reference.mean()
    covariance = footage.sums(indices, reference[None])[0] if reference.any() else np.zeros(footage.shape)
    spread = np.sqrt(footage.scatter(indices) * (reference @ reference))
    rho = np.divide(covariance, spread, out=np.zeros(footage.shape), where=spread > 0)
    return rho.clip(-1, 1).astype(np.float32)


def sliding_windows(indices: Array) -> list[Array]:
    """Stretches of a sweep, each of which sees a narrow range of current."""
    return [
        indices[at : at + WINDOW_FRAMES] for at in range(0, len(indices) - WINDOW_FRAMES + 1, WINDOW_STEP)
    ]
