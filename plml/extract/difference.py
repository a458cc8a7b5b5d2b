"""ΔPL: bright frames less dim ones (Vuković 2023, papers A to C and §2.2.2).

Each way of choosing the frames gives weights: the positive ones sum to 1 and the negative ones to −1.
"""

from itertools import pairwise

import numpy as np

from plml.errors import PlmlError
from plml.extract.extraction import Estimate, single_frame_weights
from plml.extract.footage import Footage
from plml.records import Array

LEVEL_BAND = 0.15  # of the range: how near to the high or the low level a frame must be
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


def subtract(footage: Footage, indices: Array, weights: Array) -> Estimate:
    """Apply the weights. The halves for SNR_AVG are those of one batch, or else every other high frame."""
    high, used = np.flatnonzero(weights > 0), np.flatnonzero(weights)
    if len(high) < 2:
        return Estimate(footage.sums(indices, weights[None])[0], indices[used])
    one_batch = not np.any(weights[high[0] : high[-1]] < 0)
    first = np.isin(np.arange(len(weights)), high[: len(high) // 2] if one_batch else high[::2])
    halves = mean_difference(first, (weights > 0) & ~first)
    images = footage.sums(indices, np.vstack([weights, halves, single_frame_weights(np.sign(weights))]))
    return Estimate(images[0], indices[used], images[1], images[2:])
