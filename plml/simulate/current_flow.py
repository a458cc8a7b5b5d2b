"""How a cell's light follows the ribbons that feed it.

Along a finger the voltage falls as the junction draws current, V″ ∝ exp(V / V_T). Between two ribbons
2h apart that gives a light of cos²θ / cos²(θ · (1 − s/h)) at the distance s from the nearer, where
θ = (h / ℓ) cos θ, and ℓ is the length over which the current spreads. The cell's edge acts as a mirror.
"""

import numpy as np

from plml.records import Array


def fed_light(heights: Array, ribbons: Array, spread: float) -> Array:
    """The light at `heights`, from 0 to 1 across the cell, as a share of that at the sorted `ribbons`."""
    stops = np.r_[-ribbons[0], ribbons, 2 - ribbons[-1]]
    span = np.searchsorted(stops, heights).clip(1, len(stops) - 1) - 1
    half = np.diff(stops) / 2 + 1e-9
    theta = np.minimum(half / spread, 1.0)
    for _ in range(12):  # Newton's method
        theta -= (theta - half / spread * np.cos(theta)) / (1 + half / spread * np.sin(theta))
    from_middle = (heights - stops[span]) / half[span] - 1
    return (np.cos(theta[span]) / np.cos(theta[span] * from_middle)) ** 2
