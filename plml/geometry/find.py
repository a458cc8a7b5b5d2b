"""Find the modules of an image and the cells of each."""

from collections.abc import Iterable

import numpy as np

from plml.errors import PlmlError
from plml.geometry.outline import convex_hull, fit_corners, median_filter, threshold
from plml.geometry.warp import even_grid, frame_corners
from plml.records import Array, Grid, Kind


def find_modules(
    pixels: Array,
    kind: Kind = "scene",
    grid: tuple[int, int] | None = None,
    corners: Array | None = None,
    lens: object = None,
) -> list[Grid]:
    """The modules of a luminescence image, in reading order."""
    if kind == "cell":
        return [even_grid(frame_corners(pixels.shape), 1, 1)]
    if grid is None:
        raise PlmlError("the cell grid could not be found; pass --grid")
    if corners is None and kind == "module":
        corners = frame_corners(pixels.shape)
    if corners is None:
        hull = convex_hull(threshold(median_filter(pixels)))
        if len(hull) < 4:
            raise PlmlError("no module found; if the image is one module, pass --kind module")
        corners = fit_corners(hull)
    return [even_grid(np.asarray(corners, float), *grid)]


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
