"""A module's outline by the classical chain (IEA-PVPS T13-10:2018, §3.3.2).

Median filter, threshold, convex hull, and a regression line along each side.
"""

import cv2
import numpy as np

from plml.records import Array

EDGE_BAND = 0.03  # hull points within this share of a side's length belong to that side


def median_filter(pixels: Array, size: int = 3) -> Array:
    """Remove hot pixels and keep edges.

    Args:
        pixels: A 2-D image of any bit depth.
        size: The window's side in pixels, 3 or 5.

    Returns:
        The filtered image, in the input's type.
    """
    if pixels.dtype in (np.uint8, np.uint16, np.int16, np.float32):
        return cv2.medianBlur(pixels, size)
    return cv2.medianBlur(pixels.astype(np.float32), size).astype(pixels.dtype)


def threshold(pixels: Array) -> Array:
    """Where the image glows: Otsu's threshold on the square root, which keeps weak cells in.

    Args:
        pixels: A 2-D image of any bit depth.

    Returns:
        A boolean mask of the same shape.
    """
    low, high = np.percentile(pixels[::2, ::2], (0.5, 99.5))
    scaled = np.clip((pixels.astype(np.float32) - low) / max(high - low, 1e-12), 0, 1)
    grey = (np.sqrt(scaled) * 255).astype(np.uint8)
    return cv2.threshold(grey, 0, 1, cv2.THRESH_BINARY | cv2.THRESH_OTSU)[1].astype(bool)


def convex_hull(mask: Array) -> Array:
    """The polygon round a mask, which bridges gaps and dark outer cells.

    Args:
        mask: A 2-D boolean array, as from `threshold`.

    Returns:
        (n, 2) x, y in pixels; n is 0 for an empty mask.
    """
    contours, _ = cv2.findContours(mask.astype(np.uint8), cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)
    if not contours:
        return np.empty((0, 2))
    return cv2.convexHull(np.concatenate(contours))[:, 0].astype(float)


def order_corners(corners: Array) -> Array:
    """Four corners as top left, top right, bottom right, bottom left."""
    offset = corners - corners.mean(axis=0)
    ring = corners[np.argsort(np.arctan2(offset[:, 1], offset[:, 0]))]
    sides = np.roll(ring, -1, axis=0) - ring
    sides = sides / np.maximum(np.linalg.norm(sides, axis=1, keepdims=True), 1e-12)
    return np.roll(ring, -int(np.argmax(sides[:, 0] - np.roll(sides[:, 0], 2))), axis=0)


def fit_corners(hull: Array) -> Array:
    """The crossings of a regression line along each of a hull's four sides.

    Args:
        hull: (n, 2) x, y in pixels, as from `convex_hull`.

    Returns:
        (4, 2) x, y: top left, top right, bottom right, bottom left.
    """
    polygon = hull.astype(np.float32).reshape(-1, 1, 2)
    rough = cv2.approxPolyN(polygon, 4).reshape(-1, 2) if len(hull) > 4 else hull
    if len(rough) != 4:
        rough = cv2.boxPoints(cv2.minAreaRect(polygon))
    rough = order_corners(rough.astype(float))
    ring = np.vstack([hull, hull[:1]])
    along = np.r_[0, np.cumsum(np.linalg.norm(np.diff(ring, axis=0), axis=1))]
    even = np.linspace(0, along[-1], 400)
    points = np.column_stack([np.interp(even, along, ring[:, axis]) for axis in (0, 1)])
    lines = [_side_line(points, start, end) for start, end in zip(rough, np.roll(rough, -1, 0), strict=True)]
    crossings = np.cross(np.roll(lines, 1, axis=0), lines)
    if np.abs(crossings[:, 2]).min() < 1e-3:
        return rough
    return crossings[:, :2] / crossings[:, 2:]


def _side_line(points: Array, start: Array, end: Array) -> Array:
    """The line a·x + b·y + c = 0 through the points that lie along one side."""
    length = max(float(np.linalg.norm(end - start)), 1e-6)
    ux, uy = (end - start) / length
    along, across = ((points - start) @ [[ux, -uy], [uy, ux]] / length).T
    near = points[(np.abs(across) < EDGE_BAND) & (along > 0.1) & (along < 0.9)]
    if len(near) < 5:
        near = np.array([start, end])
    dx, dy, x, y = cv2.fitLine(near.astype(np.float32), cv2.DIST_L2, 0, 0.01, 0.01).ravel()
    return np.array([-dy, dx, dy * x - dx * y], float)
