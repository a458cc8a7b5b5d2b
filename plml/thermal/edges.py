"""A large module's outline moved onto the inner edge of its frame, on the picture's own pixels."""

import cv2
import numpy as np

from plml.geometry.warp import frame_corners, homography, transform
from plml.records import Array
from plml.thermal.quads import quad_size

OVERSAMPLING = 2


def snap_to_edges(image: Array, corners: Array, reach_px: float) -> Array:
    """The corners with each side moved by up to `reach_px`. A side that is out of the float32 image stays."""
    size = np.rint(quad_size(corners) * OVERSAMPLING).astype(int)
    reach = round(reach_px * OVERSAMPLING)
    box = frame_corners(tuple(size[::-1])) + reach
    to_image = homography(box, corners)
    flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
    patch = cv2.warpPerspective(image, to_image, (size + 2 * reach).tolist(), flags=flags, borderValue=np.nan)

    snapped = box.copy()
    for side, (axis, outward) in enumerate([(1, -1), (0, 1), (1, 1), (0, -1)]):
        band = np.rot90(patch, side)[2 * reach :: -1, reach + 2 : -reach - 2]  # from the inside out
        seen = np.flatnonzero(np.isfinite(band).all(axis=0))
        if len(seen) < max(band.shape[1] / 3, 2):
            continue
        profiles = [np.median(band[:, half], axis=1) for half in np.array_split(seen, 2)]
        first, second = (_first_edge(profile) - reach + 0.5 for profile in profiles)
        tilt = second - first if len(seen) == band.shape[1] and abs(second - first) < reach / 2 else 0
        snapped[[side, (side + 1) % 4], axis] += outward * ((first + second) / 2 + np.array([-tilt, tilt]))
    return transform(to_image, snapped)


def _first_edge(profile: Array) -> float:
    """Where the first strong slope of a profile is steepest: the inner edge of a module's frame."""
    slope = np.pad(np.abs(np.gradient(profile)), 1)
    peaks = (slope[1:-1] >= 0.4 * slope.max()) & (slope[1:-1] >= slope[2:])
    at = int(np.argmax(peaks))
    weights = slope[at : at + 3]
    return at + float((weights[2] - weights[0]) / (weights.sum() or 1))
