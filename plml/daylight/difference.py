"""ΔPL: bright frames less dim ones (Vuković 2023, papers A to C and §2.2.2).

Each way of choosing the frames gives weights: the positive ones sum to 1 and the negative ones to −1.
"""

from dataclasses import replace
from itertools import pairwise

import cv2
import numpy as np

from plml.daylight.extraction import Estimate, single_frame_weights
from plml.daylight.recording import AlignedFrames
from plml.errors import PlmlError
from plml.records import Array

LEVEL_BAND = 0.15  # of the range: how near to the high or the low level a frame must be
# In the difference of a few frames: the share of the scatter that survives a 5×5 mean (0.2 of noise does),
# and the share of the brightness that no flicker of sunlight reaches.
MIN_STRUCTURE, BEYOND_SUNLIGHT = 0.3, 0.2
MIN_BATCH = 20  # frames, as published


def mean_difference(high: Array, low: Array) -> Array:
    """The mean of the frames marked `high` less that of those marked `low`."""
    return high / high.sum() - low / low.sum()


def lock_in_weights(levels: Array) -> Array:
    """The mean of (high − low) over pairs of alternating frames. A frame without a partner is left out."""
    paired = len(levels) // 2 * 2
    signs = np.zeros(len(levels))
    signs[:paired] = np.resize([1, -1], paired)
    signs *= 1 if signs @ levels >= 0 else -1
    return mean_difference(signs > 0, signs < 0)


def batch_weights(levels: Array, nearest: bool = False) -> Array:
    """The mean of the differences between each high batch and the low ones before and after it.

    With `nearest`, a low batch gives only as many frames as the high one has, those next to it: the rest of
    a long wait for a sweep would bring in drift.
    """
    batches = find_batches(levels)
    if len(batches) < 2:
        raise PlmlError("no high and low frames found; choose them with --high-frames and --low-frames")
    weights = np.zeros(len(levels))
    for before, after in pairwise(batches):
        high, low = (after, before[::-1]) if levels[after[0]] > 0.5 else (before, after)
        low = low[: max(len(high), MIN_BATCH)] if nearest else low
        weights[high] += 1 / len(high)
        weights[low] -= 1 / len(low)
    return weights / (len(batches) - 1)


def find_batches(levels: Array) -> list[Array]:
    """The positions of the frames of each high or low batch in turn, without those on the way between."""
    settled = np.flatnonzero(np.abs(levels - 0.5) > 0.5 - LEVEL_BAND)
    return np.split(settled, np.flatnonzero(np.diff(levels[settled] > 0.5)) + 1)


def subtract(recording: AlignedFrames, indices: Array, weights: Array) -> Estimate:
    """Apply the weights. The halves for SNR_AVG are those of one batch, or else every other high frame."""
    high, used = np.flatnonzero(weights > 0), np.flatnonzero(weights)
    if len(high) < 2:
        return Estimate(recording.sums(indices, weights[None])[0], indices[used])
    one_batch = not np.any(weights[high[0] : high[-1]] < 0)
    first = np.isin(np.arange(len(weights)), high[: len(high) // 2] if one_batch else high[::2])
    halves = mean_difference(first, (weights > 0) & ~first)
    images = recording.sums(indices, np.vstack([weights, halves, single_frame_weights(np.sign(weights))]))
    return Estimate(images[0], indices[used], images[1], images[2:])


def from_few_frames(recording: AlignedFrames, indices: Array) -> Estimate | None:
    """Bright less dim, for too few frames to fit the sunlight; None if that shows only sunlight and noise."""
    means = recording.means(indices)
    high = means > (means.min() + means.max()) / 2
    if not high.any():
        return None
    estimate = subtract(recording, indices, mean_difference(high, ~high))
    image, lit = estimate.image, recording.sums(indices, high[None] / high.sum())[0]
    sunlight = np.column_stack([lit.ravel(), np.ones(lit.size)])
    rest = image - (sunlight @ np.linalg.lstsq(sunlight, image.ravel(), rcond=None)[0]).reshape(image.shape)
    structured = cv2.blur(rest, (5, 5)).std() > MIN_STRUCTURE * rest.std()
    darkest, brightest = np.percentile(cv2.blur(image, (5, 5)), (1, 99))
    if brightest > -2 * darkest and (structured or image.mean() > BEYOND_SUNLIGHT * lit.mean()):
        return replace(estimate, warnings=("too few frames to correct for changing sunlight",))
    return None
