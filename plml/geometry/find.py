"""Find the modules of an image and the cells of each, with whatever the user knows of them."""

from collections.abc import Iterable
from dataclasses import replace

import cv2
import numpy as np

from plml.errors import PlmlError
from plml.geometry.agreement import has_dim_row_beyond
from plml.geometry.doubts import ADVICE, in_frame, with_doubts
from plml.geometry.grouping import lattices_in
from plml.geometry.lattice import SURE, Lattice
from plml.geometry.lens import Calibration
from plml.geometry.outline import fit_corners, order_corners
from plml.geometry.plane import Plane
from plml.geometry.refine import on_pixels
from plml.geometry.search import FEW_CELLS_PX, FIRST_PX, lit_hull, search
from plml.geometry.views import Locator, Photo, look_at_lattice
from plml.geometry.warp import UNIT_SQUARE, cells_in_view, even_grid, frame_corners, upright
from plml.records import Array, Grid, Kind

MIN_SIDE_PX = 12
NO_MODULE = "no module found; if the image is one module or one cell, pass --kind module or --kind cell"

Size = tuple[int, int]  # rows, columns


def find_grids(
    pixels: Array,
    locator: Locator,
    kind: Kind = "scene",
    size: Size | None = None,
    corners: Array | None = None,
    lens: Calibration | None = None,
) -> list[Grid]:
    """The modules of a 2-D image in reading order, as `plml.find_modules` describes."""
    if pixels.ndim != 2:
        raise PlmlError(f"expected one channel of pixels, not an array of shape {pixels.shape}")
    if kind == "cell":
        return [even_grid(frame_corners(pixels.shape) if corners is None else _checked(corners), 1, 1)]
    if min(pixels.shape) < MIN_SIDE_PX:
        raise PlmlError(f"{pixels.shape[1]}×{pixels.shape[0]} pixels are too few to hold a module")
    photo = Photo(pixels)
    if corners is not None:
        return [_between(photo, locator, _checked(corners), size, lens)]
    lattices = search(photo, locator, lens)
    if kind == "module":
        return [_only_module(photo, locator, lattices, size, lens)]
    grids = [_as_told(photo, each, size) if size else with_doubts(_grid(photo, each)) for each in lattices]
    # Less than a row at the frame's edge is a scrap of a neighbour.
    grids = [grid for grid in grids if not grid.partial or grid.rows * grid.cols > 2] or grids[:1]
    if not grids and size and _is_outline(outline := _outline(photo)):
        grids = [with_doubts(replace(even_grid(outline, *size), confidence=0.0))]
    if not grids:
        raise PlmlError(NO_MODULE)
    return reading_order(grids)


def _grid(photo: Photo, lattice: Lattice) -> Grid:
    if has_dim_row_beyond(photo, lattice):
        lattice = replace(lattice, confidence=min(lattice.confidence, 0.95 * SURE))
    at_edge = not photo.holds(lattice.grid.corners, min(lattice.grid.cell_size)).all()
    return in_frame(on_pixels(photo, lattice), lattice.cut or (at_edge and lattice.is_lopsided), photo.shape)


def _outline(photo: Photo) -> Array:
    hull = lit_hull(photo)
    return fit_corners(hull) if len(hull) > 3 else np.zeros((4, 2))


def _as_told(photo: Photo, lattice: Lattice, size: Size) -> Grid:
    """The grid that the user asked for, with a warning if the image clearly shows another."""
    found = _grid(photo, lattice)
    if (found.rows, found.cols) == size:
        return found
    if found.partial and found.confidence >= SURE and found.rows * found.cols < size[0] * size[1]:
        return with_doubts(found)  # the rest of it is out of the frame
    if completed := _with_unlit_rows(photo, lattice, size):
        warning = (
            f"the outer rows give no light, and were placed where the picture has room for them: {ADVICE}"
        )
        return replace(_grid(photo, completed), warnings=(warning,))
    warning = f"--grid says {size[0]}x{size[1]}, but the image looks like {found.rows}x{found.cols}"
    return replace(even_grid(found.corners, *size), confidence=0.0, warnings=(warning,))


def _with_unlit_rows(photo: Photo, lattice: Lattice, size: Size) -> Lattice | None:
    """The lattice with up to a third more rows or columns, at the end where the picture is brighter."""
    options = []
    for axis in (0, 1):
        for added in range(1, lattice.counts[axis] // 2 + 1):
            for before in range(added + 1):
                grown = lattice.grown(axis, before, added - before)
                cells = grown.grid.cells
                if upright(cells).shape[:2] == size and cells_in_view(cells, photo.shape).all():
                    light = photo.sample(cells.mean(axis=2), lattice.grid.px_per_cell / 4).mean()
                    options.append((light, before in (0, added), grown))
    return max(options, key=lambda option: option[:2])[2] if options else None


def _between(
    photo: Photo, locator: Locator, corners: Array, size: Size | None, lens: Calibration | None
) -> Grid:
    """The grid of a module whose corners are known."""
    if size and not lens:
        return even_grid(corners, *size)
    if size:
        plane = Plane.of_quad(photo.shape, corners, size[::-1], lens)
        return replace(Lattice.even(plane, size[::-1]).grid, confidence=1.0)
    whole = Lattice.even(Plane.of_quad(photo.shape, corners, lens=lens), (1, 1))
    seen: list[Lattice] = []
    for side_px in (FIRST_PX, FEW_CELLS_PX, 2 * FIRST_PX):
        seen += lattices_in(look_at_lattice(photo, locator, whole, side_px, 0.06), lens, corners)
        if any(each.confidence >= SURE and each.counts.prod() > 12 for each in seen):
            break
    if not seen:
        return with_doubts(whole.grid)
    best = _reaching(max(seen, key=lambda each: each.confidence * np.log(200 + each.counts.prod())), corners)
    low, high = best.bounds
    # The given corners hold, in the order of the lattice's own.
    own = best.plane.to_image(low + UNIT_SQUARE * (high - low))
    corners = min(
        (np.roll(corners, turns, axis=0) for turns in range(4)), key=lambda each: np.abs(each - own).sum()
    )
    plane = Plane.of_quad(photo.shape, corners, tuple(high - low), lens).moved(-low)
    cells = upright(replace(best, plane=plane).grid.cells)
    return with_doubts(Grid(order_corners(corners), cells, best.confidence))


def _reaching(lattice: Lattice, corners: Array) -> Lattice:
    """The lattice with as many rows and columns as fit between four corners."""
    points = np.sort(lattice.plane.to_plane(corners), axis=0)
    spare = np.array(
        [lattice.bounds[0] - points[:2].mean(axis=0), points[2:].mean(axis=0) - lattice.bounds[1]]
    )
    for axis, (before, after) in enumerate(np.floor(spare.T.clip(-30, 30) + 0.35).astype(int).tolist()):
        before, after = (
            count + (count < 0 and room > count + 0.5)
            for count, room in zip((before, after), spare[:, axis], strict=True)
        )
        if lattice.counts[axis] + before + after > 0:
            lattice = lattice.grown(axis, before, after)
    return lattice


def _only_module(
    photo: Photo, locator: Locator, found: list[Lattice], size: Size | None, lens: Calibration | None
) -> Grid:
    """The module of an image that is exactly one: as found, with any unlit rows up to the frame's edge."""
    frame = frame_corners(photo.shape)
    if len(found) == 1 and found[0].confidence >= SURE:
        filled = _reaching(found[0], frame)
        # Rows are added only in a picture that ends, all round, just where they do.
        fits = np.abs(order_corners(filled.grid.corners) - frame).max() < 0.25 * min(filled.grid.cell_size)
        lattice = filled if fits and (filled.counts != found[0].counts).sum() < 2 else found[0]
        grid = _as_told(photo, lattice, size) if size else with_doubts(_grid(photo, lattice))
        if not grid.partial:
            return grid
    return _between(photo, locator, frame, size, lens)


def _is_outline(corners: Array) -> bool:
    polygon = corners.astype(np.float32)
    return bool(cv2.isContourConvex(polygon) and min(cv2.minAreaRect(polygon)[1]) >= MIN_SIDE_PX / 2)


def _checked(corners: Array) -> Array:
    points = np.asarray(corners, float)
    if points.shape != (4, 2) or not np.isfinite(points).all():
        raise PlmlError("corners must be four points: x0,y0 to x3,y3")
    points = order_corners(points)
    if not _is_outline(points):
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
