"""From the locator's maps to lattices: number the cell centres of each module area."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import permutations

import cv2
import numpy as np

from plml.geometry.agreement import bounded, scored
from plml.geometry.lattice import Lattice
from plml.geometry.lens import Calibration
from plml.geometry.outline import convex_hull, fit_corners, order_corners
from plml.geometry.plane import Marks, Plane, fit_plane
from plml.geometry.refine import on_borders
from plml.geometry.seams import parted
from plml.geometry.views import AREA_INSET, Maps, read
from plml.geometry.warp import UNIT_SQUARE, frame_corners
from plml.records import Array

CENTRE_LEVEL = 0.4
NEIGHBOURS = 11  # among so many nearest centres are those of the next cells, also for narrow cut cells
FEW = 12  # cells: so few may be the marks of one large cell, frayed
MIN_SHARE_WITHIN = 0.25
FEW_CELLS = ((1, 1), (1, 2), (2, 1), (2, 2))
MAX_FEW_ASPECT = 3.0  # of such a cell: a half cell at a slant
MIN_OUTLINE_SHARE = 0.08  # of the view, for an area to be tried as a few large cells
SEEDS = 3  # cells to start from, until one numbers most of its area
MAX_OFFSET = 0.36  # cells, from a centre to its place in the lattice; a centre gap takes up to that
MAX_CELLS_ALONG = 60
MAX_SHEAR = 0.64  # cosine of the angle between rows and columns, 62 degrees off axis
_REACHES = (1, 2, 3, 5, 8, 12, 18, 27, MAX_CELLS_ALONG)  # cells from the seed, as the lattice grows
_RAYS = np.exp(2j * np.pi * (np.arange(40) + 0.5) / 40).view(float).reshape(-1, 2)


@dataclass(frozen=True, eq=False)
class _Centres:
    """The centre marks in a map."""

    places: Array  # (n, 2) in map pixels
    sizes: Array  # the map pixels that each covers
    strengths: Array  # their mean value

    @property
    def spots(self) -> tuple[Array, ...]:
        return tuple(np.rint(self.places).astype(int).T[::-1])

    def inside(self, region: Array) -> "_Centres":
        own = region[self.spots]
        return _Centres(self.places[own], self.sizes[own], self.strengths[own])


def lattices_in(maps: Maps, lens: Calibration | None, within: Array | None = None) -> Iterator[Lattice]:
    """A lattice for each module area; with `within`, for those whose cells lie mostly in that polygon."""
    centres = _centres(maps)
    for number in np.unique(maps.regions[centres.spots]):
        if number:
            yield from _in_region(maps, maps.regions == number, centres, lens, within)


def _in_region(
    maps: Maps, region: Array, centres: _Centres, lens: Calibration | None, within: Array | None
) -> Iterator[Lattice]:
    own = centres.inside(region)
    if not len(own.places):
        return
    pixels = maps.to_image(own.places)
    share = 1.0 if within is None else share_inside(pixels, within)
    if not share:
        return
    plane, indices, numbered = _best_numbered(maps, own, pixels, lens)
    if len(pixels) > FEW and (parts := parted(maps, region, plane)):
        for part in parts:
            yield from _in_region(maps, part, own, lens, within)
    elif share >= MIN_SHARE_WITHIN:
        lattices = [_lattice(maps, region, plane, indices, numbered)]
        if len(numbered) <= FEW or len(numbered) < 0.7 * len(pixels):
            lattices += _few_cells(maps, region, lens)
        rated = [scored(maps, each, pixels, own.sizes) for each in lattices if each and _is_sane(each)]
        if rated:
            yield max(rated, key=lambda lattice: lattice.confidence)


def _best_numbered(
    maps: Maps, centres: _Centres, pixels: Array, lens: Calibration | None
) -> tuple[Plane, Array, Array]:
    """The best numbering from a few seeds: cells that are crisp, of the usual size, and near the middle."""
    places, sizes = centres.places, centres.sizes
    spread = np.linalg.norm(places - np.median(places, axis=0), axis=1)
    merit = centres.strengths - 0.3 * np.abs(np.log(sizes / np.median(sizes)))
    attempts = []
    for seed in np.argsort(0.15 * spread / (spread.max() + 1e-9) - merit)[:SEEDS]:
        quad = maps.to_image(_cell_round(maps, places[seed], sizes[seed], places))
        attempts.append(_numbered(Plane.of_quad(maps.photo.shape, quad, lens=lens), pixels))
        if len(attempts[-1][1]) > 0.93 * len(places):
            break
    return max(attempts, key=lambda attempt: len(attempt[1]))


def share_inside(points: Array, polygon: Array) -> float:
    """The share of (n, 2) points that lie in a convex polygon."""
    sides, offsets = np.roll(polygon, -1, axis=0) - polygon, points[:, None] - polygon
    turns = sides[:, 0] * offsets[..., 1] - sides[:, 1] * offsets[..., 0]
    return float(((turns >= 0).all(axis=1) | (turns <= 0).all(axis=1)).mean())


def _centres(maps: Maps) -> _Centres:
    count, labels = cv2.connectedComponents((maps.centre > CENTRE_LEVEL).astype(np.uint8), connectivity=4)
    y, x = np.nonzero(labels)
    label, weight = labels[y, x], maps.centre[y, x]
    sizes, sums = np.bincount(label, minlength=count)[1:], np.bincount(label, weight, count)[1:]
    weight = weight - 0.9 * CENTRE_LEVEL  # so that a pixel which just joins does not move the mark
    total, *moments = (np.bincount(label, weight * each, count)[1:] for each in (1, x, y))
    return _Centres(np.column_stack(moments) / total[:, None], sizes, sums / sizes)


def _cell_round(maps: Maps, place: Array, size: float, centres: Array) -> Array:
    """A cell's corners in map pixels: of the shapes that its neighbours suggest, the best on borders."""
    steps = (centres - place)[np.argsort(np.linalg.norm(centres - place, axis=1))[1:NEIGHBOURS]]
    pairs = np.array(list(permutations(steps, 2))).reshape(-1, 2, 2)
    areas = np.linalg.det(pairs)
    pairs = pairs[areas > 0.5 * np.linalg.norm(pairs, axis=2).prod(axis=1)]
    quads = np.concatenate([place + (UNIT_SQUARE - 0.5) @ pairs, [_traced(maps, place, size)]])
    sides = (
        quads[:, :, None]
        + (np.roll(quads, -1, axis=1) - quads)[:, :, None] * np.linspace(0.1, 0.9, 7)[:, None]
    )
    inner = place + (sides - place) * 0.55
    on_border = read(maps.border, sides).mean(axis=2)
    return quads[
        np.argmax(on_border.mean(axis=1) + on_border.min(axis=1) - read(maps.border, inner).mean(axis=(1, 2)))
    ]


def _traced(maps: Maps, place: Array, size: float) -> Array:
    """The same for a cell with no neighbour: rays from its centre end on the border beyond its mark."""
    radii = np.linspace(0, 4 * np.sqrt(size) + 3, 90)
    rays = place + _RAYS[:, None] * radii[:, None]
    mark_ends = radii[np.argmax(read(maps.centre, rays) < CENTRE_LEVEL, axis=1)] + radii[1]
    expected = np.exp(-(np.log((radii + 1e-3) / (2.1 * mark_ends[:, None])) ** 2) / 0.25)
    ends = rays[np.arange(len(rays)), np.argmax((read(maps.border, rays) + 0.02) * expected, axis=1)]
    return fit_corners(cv2.convexHull(ends.astype(np.float32))[:, 0].astype(float))


def _numbered(plane: Plane, centres: Array) -> tuple[Plane, Array, Array]:
    """Grow a plane from the cell at its origin. Also gives the index and pixels of centres that fit."""
    seed = Marks.of_points(UNIT_SQUARE, plane.to_image(UNIT_SQUARE), 0.15)
    indices, fitting = np.zeros((0, 2)), centres[:0]
    for reach in _REACHES:
        points = np.nan_to_num(plane.to_plane(centres)) - 0.5
        nearest = np.rint(points)
        near = np.abs(nearest).max(axis=1) <= reach
        fits = near & (np.abs(points - nearest).max(axis=1) < MAX_OFFSET)
        if fits.sum() == len(indices) and near.all():
            break
        indices, fitting = nearest[fits], centres[fits]
        plane = fit_plane(plane, seed + Marks.of_points(indices + 0.5, fitting), (0.4, 0.2))[0]
    indices, first = np.unique(indices, axis=0, return_index=True)
    return plane, indices, fitting[first]


def _lattice(maps: Maps, region: Array, plane: Plane, indices: Array, centres: Array) -> Lattice | None:
    if not len(indices):
        return None
    low = indices.min(axis=0)
    lattice = Lattice.even(plane.moved(low), (indices.max(axis=0) - low + 1).astype(int))
    if not _is_sane(lattice):
        return None
    lattice = lattice.with_centre_gap(Marks.of_points(indices - low + 0.5, centres))
    return on_borders(maps, bounded(maps, region, lattice)) if _is_sane(lattice) else None


def _few_cells(maps: Maps, region: Array, lens: Calibration | None) -> list[Lattice]:
    """A large area's outline, as up to four cells, whose centre marks can be too frayed to number."""
    if region.mean() < MIN_OUTLINE_SHARE or len(hull := convex_hull(region)) < 4:
        return []
    # A frayed outline is steadier as a rectangle, unless it is clearly seen at a slant.
    quad, box = fit_corners(hull).astype(np.float32), cv2.boxPoints(cv2.minAreaRect(hull.astype(np.float32)))
    corners = maps.to_image(
        quad if cv2.contourArea(quad) < 0.9 * cv2.contourArea(box) else order_corners(box)
    )
    frame = frame_corners(maps.photo.shape)
    sides, lattices = np.linalg.norm(corners[[1, 3]] - corners[0], axis=1) + 1e-9, []
    for counts in FEW_CELLS:
        if (sides / counts).max() > MAX_FEW_ASPECT * (sides / counts).min():
            continue
        inset = AREA_INSET * (sides / counts).min() / (sides / counts)
        plane = Plane.of_quad(maps.photo.shape, corners, tuple(counts - 2 * inset), lens).moved(-inset)
        outline = np.clip(plane.to_image(UNIT_SQUARE * counts), frame[0], frame[2])
        if _is_sane(lattice := Lattice.even(Plane.of_quad(maps.photo.shape, outline, counts, lens), counts)):
            lattices.append(on_borders(maps, lattice))
    return lattices


def _is_sane(lattice: Lattice) -> bool:
    """Whether a camera could show these cells: no slivers, none folded over, none beyond all size."""
    short, long = sorted(lattice.grid.cell_size)
    corners = lattice.grid.corners.astype(np.float32)
    if not (short > 2 and long < min(12 * short, 4 * lattice.plane.unit) and np.isfinite(corners).all()):
        return False
    across, down = corners[1] + corners[2] - corners[0] - corners[3], corners[2:].sum(0) - corners[:2].sum(0)
    square = abs(across @ down) < MAX_SHEAR * np.linalg.norm(across) * np.linalg.norm(down)
    return bool(square and cv2.contourArea(corners, True) > 0 and cv2.isContourConvex(corners))
