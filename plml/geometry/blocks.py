"""The lit parts of a photograph, and the dark bands that part one module from the next."""

import cv2
import numpy as np

from plml.geometry.cues import MAX_MODULE
from plml.geometry.lattice import CLEAR, Lattice, fit_lattice
from plml.geometry.outline import convex_hull, median_filter, threshold
from plml.geometry.profiles import Box, Profile, dark_runs
from plml.geometry.sheet import Photo, Sheet
from plml.records import Array

MIN_PART = 0.015  # of the largest lit part's area; less is a caption or a lamp
MIN_HULL_PX = 10
MIN_BAND = 0.008  # of the module's breadth
BAND_DEPTH = 0.42
# In wafers. Two frames and their margins are wider than this, and a half-cut module's centre gap is not.
MAX_INNER_GAP = 0.22
MAX_LONE_GAP = 0.5  # between the single cells of a laboratory mini-module

Band = tuple[int, float, float]  # axis, start, stop


def lit_mask(photo: Photo) -> Array:
    """The overview's glowing parts, without lettering and specks."""
    mask = threshold(median_filter(photo.at(photo.overview_factor))).astype(np.uint8)
    mask = cv2.morphologyEx(mask, cv2.MORPH_OPEN, np.ones((3, 3), np.uint8))
    count, labels = cv2.connectedComponents(mask, connectivity=4)
    if count == 1:
        return mask
    areas = np.bincount(labels.ravel())[1:]
    depth = cv2.distanceTransform(mask, cv2.DIST_L1, 3)
    solid = np.bincount(labels[depth > min(3, depth.max() / 2)], minlength=count)[1:] > 0
    return np.r_[False, solid & (areas >= MIN_PART * areas.max())].astype(np.uint8)[labels]


def lit_hull(photo: Photo, mask: Array, within: Array | None = None) -> Array:
    """The hull, in image pixels, of the mask or of its part inside a polygon."""
    factor = photo.overview_factor
    if within is not None:
        polygon = np.rint((within + 0.5) / factor - 0.5).clip(-1e4, 1e4).astype(np.int32)
        mask = mask & cv2.fillPoly(np.zeros_like(mask), [polygon], 1)
    return (convex_hull(mask) + 0.5) * factor - 0.5


def is_usable(hull: Array) -> bool:
    """Whether a hull is large enough to look for cells in."""
    return len(hull) >= 4 and min(cv2.minAreaRect(hull.astype(np.float32))[1]) >= MIN_HULL_PX


def box_of(sheet: Sheet, outline: Array) -> Box:
    """The part of a sheet that an outline in image pixels spans."""
    ring = (
        np.linspace(outline, np.roll(outline, 1, axis=0), 3).reshape(-1, 2) if len(outline) == 4 else outline
    )
    points = sheet.from_image(ring)
    size = np.array(sheet.light.shape[::-1])
    low = np.clip(np.rint(points.min(axis=0)), 0, size - 4).astype(int).tolist()
    high = np.clip(np.rint(points.max(axis=0)) + 1, np.add(low, 4), size).astype(int).tolist()
    return (low[0], high[0]), (low[1], high[1])


def box_outline(sheet: Sheet, box: Box) -> Array:
    """A box's border in image pixels."""
    (x0, x1), (y0, y1) = box
    corners = np.array([[x0, y0], [x1, y0], [x1, y1], [x0, y1]]) - 0.5
    return sheet.to_image(np.linspace(corners, np.roll(corners, -1, axis=0), 8, axis=1).reshape(-1, 2))


def split(sheet: Sheet, box: Box, whole: Lattice) -> list[Box]:
    """The box cut at the bands between modules. Gaps, a centre gap and dark rows are not cut.

    `whole` is the best lattice over all of the box.
    """
    bands = [(axis, *run) for axis, profile in enumerate(whole.profiles) for run in _bands(profile)]
    if not bands or (
        whole.confidence > CLEAR and _fits_a_module(box, whole) and all(_is_within(b, whole) for b in bands)
    ):
        return [box]
    piece = _largest_piece(sheet, box, 0.45 * max(stop - start for _, start, stop in bands))
    lattice = fit_lattice(sheet, piece)
    parting = [band for band in bands if _parts_modules(band, box, lattice)]
    if not parting:
        return [box]
    axis = max(parting, key=lambda band: band[2] - band[1])[0]
    return _pieces(box, [band for band in parting if band[0] == axis], axis)


def _fits_a_module(box: Box, lattice: Lattice) -> bool:
    return all(np.less(sorted((high - low) / lattice.wafer for low, high in box), MAX_MODULE))


def _is_within(band: Band, lattice: Lattice) -> bool:
    """Whether the lattice runs through the band as through its own gaps or dim cells."""
    axis, start, stop = band
    ruling = lattice.rulings[axis]
    if ruling.centre_gap > MAX_INNER_GAP * lattice.wafer or min(each.count for each in lattice.rulings) < 3:
        return False
    return stop - start < MAX_INNER_GAP * lattice.wafer or ruling.count > 3


def _bands(profile: Profile) -> list[tuple[float, float]]:
    first, last = profile.span
    runs = dark_runs(np.maximum(profile.upper[first:last], 0) + 0.05, 2 * (last - first), BAND_DEPTH)
    least = max(MIN_BAND * profile.breadth, 3)
    return [(first + a, first + b) for a, b in runs if b - a >= least]


def _pieces(box: Box, bands: list[Band], axis: int) -> list[Box]:
    cuts = [round(edge + 0.5) for band in bands if band[0] == axis for edge in band[1:]]
    spans = np.reshape([box[axis][0], *cuts, box[axis][1]], (-1, 2)).tolist()
    return [((a, b), box[1]) if axis == 0 else (box[0], (a, b)) for a, b in spans if b - a >= 4] or [box]


def _largest_piece(sheet: Sheet, box: Box, least: float) -> Box:
    """The brightest stretch between the wider bands, in which to measure a cell."""

    def light(piece: Box) -> float:
        return float(sheet.light[slice(*piece[1]), slice(*piece[0])].sum())

    for axis in (0, 1):
        runs = _bands(Profile(sheet, box, axis))
        wide = [(axis, a, b) for a, b in runs if b - a >= min(least, 0.016 * max(sheet.light.shape))]
        box = max(_pieces(box, wide, axis), key=light)
    return box


def _parts_modules(band: Band, box: Box, lattice: Lattice) -> bool:
    axis, start, stop = band
    ruling = lattice.rulings[axis]
    widest = MAX_INNER_GAP * lattice.wafer
    if min(each.count for each in lattice.rulings) == 1 or lattice.confidence < CLEAR / 2:
        widest = MAX_LONE_GAP * max(lattice.wafer, min(each.pitch * each.count for each in lattice.rulings))
    if stop - start < widest:
        return False
    cells = (stop - start) / ruling.pitch
    dark_rows = cells > 0.7 and -0.15 < cells - round(cells) < 0.25
    return not (dark_rows and _fits_a_module(box, lattice))
