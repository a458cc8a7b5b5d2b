"""Find the modules of an image and the cells of each."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import cv2
import numpy as np

from plml.errors import PlmlError
from plml.geometry.blocks import box_of, box_outline, is_usable, lit_hull, lit_mask, mask_within, split
from plml.geometry.lattice import CLEAR, Lattice, fit_lattice
from plml.geometry.lens import Calibration
from plml.geometry.module import SURE, counts_in_sheet, fit_module, grid_of, with_doubts
from plml.geometry.outline import order_corners
from plml.geometry.plane import plane_of_quad
from plml.geometry.profiles import Box
from plml.geometry.sheet import Photo, Sheet
from plml.geometry.straighten import sheet_around, straighten
from plml.geometry.warp import even_grid, frame_corners
from plml.records import Array, Grid, Kind

MAX_DEPTH = 5  # of cuts between modules, alternately across and down
FLOORS = (0.0, 0.35)  # a second try leaves out a halo or a lit wall that the first took in
MIN_PRESENCE = 0.25  # odds that there is a lattice at all
MIN_CELL_PX = 10
MIN_STRAIGHTNESS = 0.25  # share of a module's edges that follow its two axes
STRONG_LINES = 13.0  # a rough score; two sharp ends alone give 10
MIN_SIDE_PX = 12
NO_MODULE = "no module found; if the image is one module or one cell, pass --kind module or --kind cell"


def find_modules(
    pixels: Array,
    kind: Kind = "scene",
    grid: tuple[int, int] | None = None,
    corners: Array | None = None,
    lens: Calibration | None = None,
) -> list[Grid]:
    """The modules of a 2-D luminescence image of any bit depth, in reading order.

    `kind` "module" and "cell" say that the image is exactly one. `grid` fixes (rows, cols), and
    `corners`, of shape (4, 2), the module's outline. Raises `PlmlError` if there is no module.
    """
    if pixels.ndim != 2:
        raise PlmlError(f"expected one channel of pixels, not an array of shape {pixels.shape}")
    if kind == "cell":
        return [even_grid(frame_corners(pixels.shape) if corners is None else _checked(corners), 1, 1)]
    if min(pixels.shape) < MIN_SIDE_PX:
        raise PlmlError(f"{pixels.shape[1]}×{pixels.shape[0]} pixels are too few to hold a module")
    photo = Photo(pixels)
    if corners is not None:
        return [_between(photo, _checked(corners), grid, lens)]
    grids: list[Grid] = []
    for floor in FLOORS:
        mask = lit_mask(photo, floor)
        found = list(_Search(photo, mask, grid, lens).within(mask, MAX_DEPTH if kind == "scene" else 0))
        grids = max(grids, found, key=_merit)
        if any(each.confidence > (CLEAR if each.rows * each.cols > 4 else SURE) for each in grids):
            break
    if kind == "module":
        return [_whole_frame(photo, grids, grid, lens)]
    if not grids:
        raise PlmlError(NO_MODULE)
    return reading_order(_without_clutter(grids))


@dataclass(frozen=True, eq=False)
class _Search:
    photo: Photo
    mask: Array
    size: tuple[int, int] | None
    lens: Calibration | None

    def within(self, part: Array, depth: int) -> Iterator[Grid]:
        """The modules in a part of the mask. Each is straightened anew, as they may not share a plane."""
        hull = lit_hull(self.photo, part)
        if not is_usable(hull):
            return
        sheet, straightness = straighten(self.photo, hull, self.lens)
        box = box_of(sheet, hull)
        lattice = fit_lattice(sheet, box)
        pieces = split(sheet, box, lattice) if depth else [box]
        if len(pieces) > 1:
            masks = (mask_within(self.photo, part, box_outline(sheet, piece, box)) for piece in pieces)
            parts = [grid for each in masks for grid in self.within(each, depth - 1)]
            if parts and max(grid.confidence for grid in parts) >= min(lattice.confidence, CLEAR):
                yield from parts
                return
        if self.size:
            found = fit_module(self.photo, sheet, lattice, self.mask - part, self.size)
            yield _as_told(found, self.size, sheet, box)
        elif _looks_like_cells(lattice, straightness):
            found = fit_module(self.photo, sheet, lattice, self.mask - part, None)
            if not found.partial or found.rows * found.cols > 2:  # less is a scrap at the frame's edge
                yield with_doubts(found)


def _merit(grids: list[Grid]) -> float:
    """Confidence, of which one large lattice deserves more than a small one."""
    return max((grid.confidence * np.log(10 + grid.rows * grid.cols) for grid in grids), default=-1.0)


def _looks_like_cells(lattice: Lattice, straightness: float) -> bool:
    """Whether there is a module at all. The lattice's odds assume one, so boxes and discs can fool them."""
    x, y = lattice.rulings
    cell_px = lattice.wafer * lattice.profiles[0].px
    if cell_px < MIN_CELL_PX:
        return False
    if x.count * y.count <= 2:
        tiny_crop = cell_px < 40 and x.pitch > 0.8 * lattice.profiles[0].seen.sum()  # too small for busbars
        lined = lattice.has_busbars and straightness > MIN_STRAIGHTNESS
        return lattice.presence > MIN_PRESENCE and (lined or tiny_crop)
    if lattice.confidence > SURE:
        return True
    # A module of an unknown make gets low odds, but its many straight lines still show it.
    ruled = min(x.rough_score, y.rough_score) > STRONG_LINES and straightness > 0.5
    return ruled or (straightness > MIN_STRAIGHTNESS and lattice.presence > MIN_PRESENCE)


def _as_told(found: Grid, size: tuple[int, int], sheet: Sheet, box: Box) -> Grid:
    """The grid that the user asked for, with a warning if the image clearly shows another."""
    if found.partial and found.confidence > CLEAR and found.rows * found.cols < size[0] * size[1]:
        return with_doubts(found)  # the rest of it is out of the frame
    if (found.rows, found.cols) == size:
        return found
    if found.confidence < CLEAR:
        told = fit_lattice(sheet, box, counts_in_sheet(sheet, size))
        return replace(grid_of(sheet, told.rulings), confidence=told.confidence)
    warning = f"--grid says {size[0]}x{size[1]}, but the image looks like {found.rows}x{found.cols}"
    return replace(even_grid(found.corners, *size), confidence=0.0, warnings=(warning,))


def _between(photo: Photo, corners: Array, size: tuple[int, int] | None, lens: Calibration | None) -> Grid:
    """The grid of a module whose corners are known."""
    if size and not lens:
        return even_grid(corners, *size)
    sheet = sheet_around(photo, plane_of_quad(photo.shape, corners, lens), corners)
    points = sheet.from_image(corners)
    ends = np.column_stack([points.min(axis=0), points.max(axis=0)])
    lattice = fit_lattice(sheet, box_of(sheet, corners), size and counts_in_sheet(sheet, size), ends)
    grid = grid_of(sheet, lattice.rulings)
    return grid if size else with_doubts(replace(grid, confidence=lattice.confidence))


def _whole_frame(
    photo: Photo, found: list[Grid], size: tuple[int, int] | None, lens: Calibration | None
) -> Grid:
    """The module of an image that is exactly one: as found, unless the frame's own corners fit better."""
    frame = frame_corners(photo.shape)
    if not found or found[0].partial or found[0].confidence <= CLEAR:
        return _between(photo, frame, size, lens)
    # A row's worth of room at an edge may be a row that gives no light.
    fills_frame = np.abs(found[0].corners - frame).max() < 0.7 * min(found[0].cell_size)
    if fills_frame or size:
        return found[0]
    return max(_between(photo, frame, size, lens), found[0], key=lambda grid: grid.confidence)


def _without_clutter(grids: list[Grid]) -> list[Grid]:
    """Beside a clear module, a doubtful scrap is a lamp, a label or a reflection."""
    cells = max((grid.rows * grid.cols for grid in grids if grid.confidence > CLEAR), default=0)
    return [g for g in grids if g.confidence > CLEAR or g.rows * g.cols > cells / 10]


def _checked(corners: Array) -> Array:
    points = np.asarray(corners, float)
    if points.shape != (4, 2) or not np.isfinite(points).all():
        raise PlmlError("corners must be four points: x0,y0 to x3,y3")
    points = order_corners(points)
    polygon = points.astype(np.float32)
    if not cv2.isContourConvex(polygon) or min(cv2.minAreaRect(polygon)[1]) < MIN_SIDE_PX / 2:
        raise PlmlError("the four corners do not enclose a module")
    return points


def reading_order(grids: Iterable[Grid]) -> list[Grid]:
    """Modules line by line from the top, and from the left within a line."""
    waiting = sorted(grids, key=lambda grid: grid.corners[:, 1].mean())
    ordered: list[Grid] = []
    while waiting:
        top = waiting[0].corners[:, 1]
        count = sum(grid.corners[:, 1].mean() <= top.mean() + np.ptp(top) / 2 for grid in waiting)
        ordered += sorted(waiting[:count], key=lambda grid: grid.corners[:, 0].mean())
        del waiting[:count]
    return ordered
