"""Part modules that touch, where the locator's area map dips between them but does not break."""

import cv2
import numpy as np

from plml.geometry.outline import convex_hull
from plml.geometry.plane import Plane
from plml.geometry.views import Maps
from plml.records import Array

SEAM_DIP = 0.35  # of the area map's mean along a line, below that on both sides
MIN_PART = 1.5  # cells, on either side of a seam
MAX_SPAN = 200  # cells: a plane that spreads an area wider than this is wrong
_EVERY = 3  # of the map's pixels are read
_STEP = 0.125  # cells between the lines that are tried


def parted(maps: Maps, region: Array, plane: Plane) -> list[Array]:
    """A module area's two parts, as masks, if a seam runs through it along an axis of `plane`."""
    hull = cv2.fillConvexPoly(np.zeros(region.shape, np.uint8), convex_hull(region).astype(np.int32), 1)
    y, x = (each[::_EVERY] for each in np.nonzero(hull))
    points = plane.to_plane(maps.to_image(np.column_stack([x, y])))
    if not np.ptp(points, axis=0).max() < MAX_SPAN:
        return []
    dip, place, axis = max((*_deepest(points[:, axis], maps.area[y, x]), axis) for axis in (0, 1))
    if dip < SEAM_DIP:
        return []
    before = np.zeros_like(region)
    before[region] = plane.to_plane(maps.to_image(np.argwhere(region)[:, ::-1]))[:, axis] < place
    return [before, region & ~before] if 0 < before.sum() < region.sum() else []


def _deepest(places: Array, area: Array) -> tuple[float, float]:
    """The depth and the place of the deepest dip across one axis."""
    lines = ((places - places.min()) / _STEP).astype(int)
    counts = np.bincount(lines)
    # At the map's coarse pixels, a line may hold few of them or none.
    full = counts > 0.3 * np.percentile(counts, 80)
    profile = np.bincount(lines, area) / np.maximum(counts, 1) * full
    rims = np.minimum(np.maximum.accumulate(profile), np.maximum.accumulate(profile[::-1])[::-1])
    dips, margin = (rims - profile) * full, round(MIN_PART / _STEP)
    dips[:margin] = dips[-margin:] = 0
    return float(dips.max()), float(places.min() + _STEP * (dips.argmax() + 0.5))
