"""The lit parts of a photograph, and the dark bands that part one module from the next."""

from collections.abc import Iterable
from itertools import pairwise
from typing import NamedTuple

import cv2
import numpy as np

from plml.geometry.cues import MAX_MODULE
from plml.geometry.lattice import CLEAR, Lattice, fit_lattice
from plml.geometry.outline import convex_hull, median_filter, threshold
from plml.geometry.profiles import Box, Profile, dark_runs
from plml.geometry.sheet import Photo, Sheet, smooth
from plml.records import Array

MIN_PART = 0.015  # of the largest lit part's area; less is a caption or a lamp
MIN_HULL_PX = 10
MIN_BAND = 0.008  # of the module's breadth
BAND_DEPTH = 0.42
# In wafers. Two frames and their margins are wider than this, and a half-cut module's centre gap is not.
MAX_INNER_GAP = 0.22
MAX_LONE_GAP = 0.5  # between the single cells of a laboratory mini-module


class Band(NamedTuple):
    """A dark stretch right across a box."""

    axis: int
    start: int
    stop: int
    darkest: int  # place
    level: float  # there, against its sides

    @property
    def width(self) -> int:
        return self.stop - self.start


def lit_mask(photo: Photo, floor: float = 0.0) -> Array:
    """The overview's glowing parts, without lettering and specks. Light below `floor` counts as none."""
    mask = threshold(median_filter(photo.at(photo.overview_factor)).clip(floor)).astype(np.uint8)
    mask = cv2.morphologyEx(mask, cv2.MORPH_OPEN, np.ones((3, 3), np.uint8))
    count, labels = cv2.connectedComponents(mask, connectivity=4)
    if count <= 2:
        return mask
    areas = np.bincount(labels[::2, ::2].ravel(), minlength=count)[1:]
    depth = cv2.distanceTransform(mask, cv2.DIST_L1, 3)
    solid = np.bincount(labels[depth > min(3, depth.max() / 2)], minlength=count)[1:] > 0
    return np.r_[False, solid & (areas >= MIN_PART * areas.max())].astype(np.uint8).take(labels)


def lit_hull(photo: Photo, mask: Array) -> Array:
    """The hull of a mask of the overview, in image pixels."""
    return (convex_hull(mask) + 0.5) * photo.overview_factor - 0.5


def mask_within(photo: Photo, mask: Array, polygon: Array) -> Array:
    """The part of a mask inside a polygon of image pixels."""
    points = np.rint((polygon + 0.5) / photo.overview_factor - 0.5).clip(-1e4, 1e4).astype(np.int32)
    return mask & cv2.fillPoly(np.zeros_like(mask), [points], 1)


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


def box_outline(sheet: Sheet, piece: Box, whole: Box) -> Array:
    """A piece's border in image pixels, with some room on the sides where it was not cut."""
    (x0, x1), (y0, y1) = piece + np.equal(piece, whole) * np.array([-12, 12])
    corners = np.array([[x0, y0], [x1, y0], [x1, y1], [x0, y1]]) - 0.5
    return sheet.to_image(np.linspace(corners, np.roll(corners, -1, axis=0), 8, axis=1).reshape(-1, 2))


def split(sheet: Sheet, box: Box, whole: Lattice) -> list[Box]:
    """The box cut at the bands between modules. Gaps, a centre gap and dark rows are not cut.

    `whole` is the best lattice over all of the box.
    """
    bands = [band for axis, profile in enumerate(whole.profiles) for band in _bands(profile, axis)]
    if not bands or _is_one_module(box, whole, bands):
        return [box]
    lattice = fit_lattice(sheet, _brightest_piece(sheet, box, 0.45 * max(band.width for band in bands)))
    wide = [band for band in bands if band.width >= _widest_gap(lattice)]
    parting = [band for band in wide if _parts_twins(band, box, lattice) or not _is_whole_rows(band, lattice)]
    if not parting and not _fits_a_module(box, lattice):
        parting = sorted(wide, key=lambda band: band.width)[:1]
    if not parting:
        return [box]
    # The paler ones may be dim cells, which a closer look at each piece will tell.
    darkest = min(parting, key=lambda band: band.level)
    cuts = [b.darkest for b in parting if b.axis == darkest.axis and b.level < darkest.level + 0.1]
    return _pieces(box, darkest.axis, pairwise([box[darkest.axis][0], *cuts, box[darkest.axis][1]]))


def _bands(profile: Profile, axis: int) -> list[Band]:
    first, last = profile.span
    level = np.maximum(profile.upper[first:last], 0) + 0.05
    bands = []
    for start, stop in dark_runs(level, BAND_DEPTH):
        if start < 3 or stop > len(level) - 3 or stop - start < max(MIN_BAND * profile.breadth, 3):
            continue
        reach = int(min(0.5 * (stop - start), 0.02 * len(level))) + 4
        sides = min(level[max(start - reach, 0) : start].max(), level[stop : stop + reach].max())
        darkest = start + int(smooth(level, 2)[start:stop].argmin())
        if level[darkest] < (1 - BAND_DEPTH) * sides:  # vignetting has no such steep sides
            bands.append(
                Band(axis, first + start, first + stop, first + darkest, float(level[darkest] / sides))
            )
    return bands


def _is_one_module(box: Box, lattice: Lattice, bands: list[Band]) -> bool:
    """Whether the lattice runs through every band as through its own gaps or dim cells."""
    widest = MAX_INNER_GAP * lattice.wafer
    if lattice.confidence < CLEAR or not _fits_a_module(box, lattice):
        return False
    if any(_parts_twins(band, box, lattice) for band in bands):
        return False
    if any(ruling.centre_gap > widest or ruling.count < 3 for ruling in lattice.rulings):
        return False
    return all(band.width < widest or lattice.rulings[band.axis].count > 3 for band in bands)


def _fits_a_module(box: Box, lattice: Lattice) -> bool:
    return all(np.less(sorted((high - low) / lattice.wafer for low, high in box), MAX_MODULE))


def _pieces(box: Box, axis: int, spans: Iterable[tuple[int, int]]) -> list[Box]:
    return [((a, b), box[1]) if axis == 0 else (box[0], (a, b)) for a, b in spans if b - a >= 4] or [box]


def _brightest_piece(sheet: Sheet, box: Box, least: float) -> Box:
    """The part between bands at least so wide that has most light, in which to measure a cell."""

    def light(piece: Box) -> float:
        return float(sheet.light[slice(*piece[1]), slice(*piece[0])].sum())

    for axis in (0, 1):
        bands = _bands(Profile(sheet, box, axis), axis)
        wide = [band for band in bands if band.width >= min(least, 0.016 * max(sheet.light.shape))]
        starts, stops = [box[axis][0], *(b.stop for b in wide)], [*(b.start for b in wide), box[axis][1]]
        box = max(_pieces(box, axis, zip(starts, stops, strict=True)), key=light)
    return box


def _widest_gap(lattice: Lattice) -> float:
    if min(each.count for each in lattice.rulings) > 1 and lattice.confidence > CLEAR / 2:
        return MAX_INNER_GAP * lattice.wafer
    return MAX_LONE_GAP * max(lattice.wafer, min(each.pitch * each.count for each in lattice.rulings))


def _parts_twins(band: Band, box: Box, lattice: Lattice) -> bool:
    """One black row between two equal blocks is the space between modules: a substring has two rows."""
    before, after = band.start - box[band.axis][0], box[band.axis][1] - band.stop
    pitch = lattice.rulings[band.axis].pitch
    one_row = MAX_INNER_GAP * lattice.wafer < band.width < 1.4 * lattice.wafer
    return one_row and abs(before - after) < 0.5 * pitch and before > 3.5 * lattice.wafer


def _is_whole_rows(band: Band, lattice: Lattice) -> bool:
    """Half-cut cells are as narrow as the space between two frames, but never go dark one column alone."""
    pitch = lattice.rulings[band.axis].pitch
    cells = band.width / pitch
    return band.width > 0.75 * lattice.wafer and -0.17 < cells - round(cells) < 0.22
