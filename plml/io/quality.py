"""Warnings about exposure and focus, judged on a small part of the pixels and whatever their scale."""

import cv2
import numpy as np

from plml.records import Array

SAMPLE_SIDE = 150  # some 20,000 pixels give a share to within 1%
CLIPPED_BAND = 0.005  # of the range: JPEG ripples a saturated area by a count
MAX_CLIPPED = 0.15  # of the lit pixels; well-exposed photographs stay under 0.02
PROFILES = 48  # lines across the picture in each direction
PROFILE_LENGTH = 800  # longer lines are averaged down: blur matters against the module, not the pixel
EDGE_SPAN = 24  # samples that hold the whole of a blurred edge
MAX_EDGE_WIDTH = 6.0  # samples; photographs in focus measure 2 to 4, and a Gaussian blur of 2 gives 7
MAX_CELL_SIDE = 600  # a square picture this small is likely one cell, cut out and enlarged
MAX_CELL_EDGE_WIDTH = 11.0  # ELPV's training cells measure up to 10
MIN_EDGE_HEIGHT = 0.2  # of the range; lower steps are shading, which is soft in any picture


def subsample(pixels: Array, shift: int = 0) -> Array:
    """Evenly spaced pixels with their channels, or those `shift` pixels further down and right."""
    rows, cols = (
        np.minimum(np.arange(0, side, max(1, side // SAMPLE_SIDE)) + shift, side - 1)
        for side in pixels.shape[:2]
    )
    return pixels[rows[:, None], cols]


def quality_warnings(pixels: Array) -> tuple[str, ...]:
    """Heavy clipping and blur in a one-channel picture."""
    notes = []
    if (share := clipped_share(subsample(pixels))) > MAX_CLIPPED:
        notes.append(f"overexposed: {share:.0%} of the lit pixels are clipped; shorten the exposure")
    cell_sized = max(pixels.shape) <= MAX_CELL_SIDE and max(pixels.shape) < 1.1 * min(pixels.shape)
    if edge_width(pixels) > (MAX_CELL_EDGE_WIDTH if cell_sized else MAX_EDGE_WIDTH):
        notes.append("blurred: fine cracks may be missed; refocus in the infrared and steady the camera")
    return tuple(notes)


def clipped_share(sample: Array) -> float:
    """The share of the lit pixels (the upper half of the range) that sit at the top of the range."""
    low, top = float(sample.min()), float(sample.max())
    clipped = sample >= top - CLIPPED_BAND * (top - low)
    inside = ~clipped.all(axis=0) & ~clipped.all(axis=1, keepdims=True)  # without white margins
    count = np.count_nonzero(clipped & inside)
    if count < sample.size / 100:  # a caption or a lamp in a dim frame
        return 0.0
    return float(count / np.count_nonzero((sample >= (low + top) / 2) & inside))


def edge_width(pixels: Array) -> float:
    """Height over steepest slope of the strongest edges, in the softer direction; 0 without edges."""
    step = max(1, round(max(pixels.shape) / PROFILE_LENGTH))
    widths = [0.0]
    for view in (pixels, pixels.T):
        lines = np.ascontiguousarray(view[:: max(1, len(view) // PROFILES)], np.float32)
        if lines.shape[1] // step <= 2 * EDGE_SPAN:
            continue
        lines = cv2.resize(lines, (lines.shape[1] // step, len(lines)), interpolation=cv2.INTER_AREA)
        heights = cv2.morphologyEx(lines, cv2.MORPH_GRADIENT, np.ones((1, EDGE_SPAN), np.uint8)).max(axis=1)
        slopes = np.abs(np.diff(lines)).max(axis=1)
        edged = heights > MIN_EDGE_HEIGHT * np.ptp(lines)
        if edged.sum() >= PROFILES / 8:
            widths.append(float(np.percentile(heights[edged] / slopes[edged], 25)))
    return max(widths)
