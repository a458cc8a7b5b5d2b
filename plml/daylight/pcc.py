"""Pearson correlation of each pixel with the frame mean (Vuković 2023, paper D)."""

import numpy as np

from plml.daylight.recording import AlignedFrames
from plml.records import Array

SMOOTHING_WINDOW, SMOOTHING_ORDER = 15, 3
MAX_SUNLIGHT = 0.1  # of the reference's variance
WINDOW_FRAMES, WINDOW_STEP = 50, 5


def frame_means(recording: AlignedFrames, indices: Array, smooth: bool) -> Array:
    """The reference signal, through a Savitzky-Golay filter if it is to be `smooth`."""
    means = recording.means(indices)
    if not smooth or len(indices) < SMOOTHING_WINDOW:
        return means
    from scipy.signal import savgol_filter  # slow to import, and EL never needs it

    return savgol_filter(means, SMOOTHING_WINDOW, SMOOTHING_ORDER)


def correlation(recording: AlignedFrames, indices: Array, reference: Array) -> Array:
    """ρ of each pixel with the reference, 0 where it never changes."""
    reference = reference - reference.mean()
    covariance = recording.sums(indices, reference[None])[0] if reference.any() else np.zeros(recording.shape)
    spread = np.sqrt(recording.scatter(indices) * (reference @ reference))
    rho = np.divide(covariance, spread, out=np.zeros(recording.shape), where=spread > 0)
    return rho.clip(-1, 1).astype(np.float32)


def follows_sunlight(reference: Array, levels: Array) -> bool:
    """Whether too little of a reference is the luminescence of the strings, given as (strings, frames)."""
    design = np.column_stack([*levels, np.ones(len(reference))])
    rest = reference - design @ np.linalg.lstsq(design, reference, rcond=None)[0]
    return bool(rest.var() > MAX_SUNLIGHT * reference.var())


def sliding_windows(indices: Array) -> list[Array]:
    """Stretches of a sweep, each of which sees a narrow range of current."""
    return [
        indices[at : at + WINDOW_FRAMES] for at in range(0, len(indices) - WINDOW_FRAMES + 1, WINDOW_STEP)
    ]
