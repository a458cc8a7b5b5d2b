"""Sizes of defects, read from a network's class maps."""

import cv2
import numpy as np

from plml.records import Array

# A map that never reaches one half still shows where the evidence for a flagged cell lies.
WEAK_MAP_LEVEL = 0.7


def defect_masks(maps: Array, flagged: Array) -> Array:
    """Boolean masks from probability maps of shape (n, height, width); empty where not `flagged`."""
    level = np.minimum(0.5, WEAK_MAP_LEVEL * maps.max(axis=(1, 2), keepdims=True))
    return (maps > level) & flagged[:, None, None]


def line_length(mask: Array) -> float:
    """Length of the thin lines in a mask, in tile widths: half of their outline."""
    contours, _ = cv2.findContours(mask.astype(np.uint8), cv2.RETR_LIST, cv2.CHAIN_APPROX_SIMPLE)
    return sum(cv2.arcLength(contour, True) for contour in contours) / 2 / mask.shape[1]
