"""Modules rectified to portrait, many at once."""

import cv2
import numpy as np

from plml.geometry.warp import UNIT_SQUARE, homography, warp_quad
from plml.records import Array
from plml.thermal.quads import quad_size

MAX_REDUCTION = 1.5  # beyond it, linear sampling skips pixels
MAX_REMAPPED_ROWS = 32_000  # OpenCV's limit


def in_portrait(corners: Array) -> tuple[Array, Array]:
    """(n, 4, 2) corners with rows and columns exchanged where a module is landscape, and which are."""
    width, height = quad_size(corners).T
    return np.where((width > height)[:, None, None], corners[:, [0, 3, 2, 1]], corners), width > height


def rectify(pixels: Array, corners: Array, size: tuple[int, int], rim_px: float = 0.0) -> tuple[Array, Array]:
    """(n, height, width) views of float32 pixels, and where they are in the frame; the rest has its median.

    Within `rim_px` of its outline, where frame and ground blur into it, a view repeats what lies further in.
    """
    width, height = size
    own = quad_size(corners)
    matrices = np.array([homography(UNIT_SQUARE, each) for each in corners], np.float32)
    rims = np.minimum(np.maximum(rim_px / own, 1.5 / np.array(size)), 0.2) * (rim_px > 0)
    x, y = (
        np.clip((np.arange(side) + 0.5) / side, rim[:, None], 1 - rim[:, None]).astype(np.float32)
        for side, rim in zip(size, rims.T, strict=True)
    )
    across, down, depth = (
        (row[:, :1] * x + row[:, 2:])[:, None] + (row[:, 1:2] * y)[..., None]
        for row in matrices.swapaxes(0, 1)
    )
    across, down = across / depth, down / depth
    views = np.empty(across.shape, np.float32)
    step = max(MAX_REMAPPED_ROWS // height, 1)
    for part in (np.s_[start : start + step] for start in range(0, len(views), step)):
        places = (each[part].reshape(-1, width) for each in (across, down))
        views[part] = cv2.remap(pixels, *places, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE).reshape(
            -1, height, width
        )
    for index in np.flatnonzero((own > MAX_REDUCTION * np.array(size)).any(axis=1)):
        rows, cols = (
            np.rint(each[index] * side - 0.5).astype(int) for each, side in ((y, height), (x, width))
        )
        views[index] = warp_quad(pixels, corners[index], size)[rows[:, None], cols]
    seen = (np.minimum(across, down) > -1) & (across < pixels.shape[1]) & (down < pixels.shape[0])
    for index in np.flatnonzero(seen.any(axis=(1, 2)) & ~seen.all(axis=(1, 2))):
        views[index][~seen[index]] = np.median(views[index][seen[index]])
    return views, seen
