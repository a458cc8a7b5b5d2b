"""Tell modules from lamps, labels and boxes. A few cells are too little pattern to go by."""

import cv2
import numpy as np

from plml.geometry.grouping import FEW
from plml.geometry.lattice import SURE, Lattice
from plml.geometry.outline import convex_hull, median_filter, threshold
from plml.geometry.views import Photo

MIN_CONFIDENCE = 0.4
MIN_LONE_CONFIDENCE = 0.5  # for one or two cells, which any box resembles
SCRAP = 0.1  # of the largest lattice's area
HALO = 0.3  # of a sure module's light
CONVINCING = 0.65  # confidence from which many cells need no further proof
MIN_LIGHT_SHARE = 0.5  # of what glows in the picture
MIN_FRAME_SHARE = 0.25  # or of the frame, which a white margin may outshine
MIN_FILL = 0.84  # of a lone cell, by the hull of its light: a disc fills 0.79 of its square
_SIDE_PX = 256


def without_clutter(photo: Photo, lattices: list[Lattice]) -> list[Lattice]:
    """The lattices that are modules."""
    largest = max((each.area for each in lattices), default=0)
    brightest = max((_light(photo, each) for each in lattices if each.confidence >= SURE), default=0)
    kept = []
    for lattice in lattices:
        lone, small = lattice.counts.prod() <= 2, lattice.area < largest / 3
        halo = _light(photo, lattice) < HALO * brightest
        needed = SURE if small or halo else MIN_LONE_CONFIDENCE if lone else MIN_CONFIDENCE
        if lattice.confidence >= needed and not (lone and lattice.area < SCRAP * largest):
            kept.append(lattice)
    if not kept or any(each.confidence >= CONVINCING and each.counts.prod() > FEW for each in kept):
        return kept
    return kept if _are_the_subject(photo, kept) else []


def _light(photo: Photo, lattice: Lattice) -> float:
    middles = lattice.grid.cells.mean(axis=2)
    return float(photo.sample(middles, min(lattice.grid.cell_size) / 3).mean()) - photo.black


def _are_the_subject(photo: Photo, lattices: list[Lattice]) -> bool:
    """Whether they give most of the light, as luminescent modules do, or fill much of the frame."""
    small, step = photo.reduced(_SIDE_PX)
    lit, inside = threshold(median_filter(small)), np.zeros(small.shape, np.uint8)
    for lattice in lattices:
        cv2.fillConvexPoly(inside, np.rint((lattice.grid.corners + 0.5) / step - 0.5).astype(np.int32), 1)
    own = lit & (inside > 0)
    if inside.mean() > 0.85:  # with no surroundings, the threshold parts the module itself
        return True
    if sum(each.counts.prod() for each in lattices) == 1:
        hull = convex_hull(own).astype(np.float32)
        if len(hull) < 4 or cv2.contourArea(hull) < MIN_FILL * inside.sum() - cv2.arcLength(hull, True) / 2:
            return False
    light = np.maximum(small - np.median(small[inside == 0]), 0) * lit
    large = inside.mean() > MIN_FRAME_SHARE and max(each.confidence for each in lattices) >= CONVINCING
    return bool(large or light[own].sum() > MIN_LIGHT_SHARE * light.sum())
