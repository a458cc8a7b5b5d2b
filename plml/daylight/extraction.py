"""What every daylight method returns."""

from dataclasses import dataclass

import numpy as np

from plml.daylight.waveform import Waveform
from plml.records import Array


@dataclass(frozen=True)
class Stretch:
    """Consecutive frames and the modulation in them."""

    indices: Array
    waveform: Waveform


@dataclass(frozen=True)
class Estimate:
    """An image in counts, and what its quality is judged by."""

    image: Array
    used: Array  # the frames' indices
    halves: Array | None = None  # E₁ − E₂ of SNR_AVG
    single: Array | None = None  # ½(E₁ + E₂) − B and E₁ − E₂ of SNR₅₀
    snr_db: Array | None = None  # of each pixel, where the method defines it
    warnings: tuple[str, ...] = ()


def single_frame_weights(levels: Array) -> Array:
    """The weights of `Estimate.single`: two neighbouring bright frames, and the nearest dim one."""
    weights = np.zeros((2, len(levels)))
    low, high = np.flatnonzero(levels <= levels.min() + 0.2), np.flatnonzero(levels >= levels.max() - 0.2)
    if len(high) > 1:
        nearest_low = np.interp(high, low, np.arange(len(low))).round().astype(int)
        gaps = np.abs(high - low[nearest_low])[:-1] + np.diff(high)
        first, second = high[gaps.argmin() :][:2]
        weights[0, [first, second, low[np.abs(low - first).argmin()]]] = 0.5, 0.5, -1
        weights[1, [first, second]] = 1, -1
    return weights
