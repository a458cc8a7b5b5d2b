"""A lattice as the user gets it: upright, without the rows that the frame cuts, and with what is in doubt."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from plml.geometry.lattice import SURE
from plml.geometry.warp import cells_in_view, largest_block, outer_corners, upright
from plml.records import Array, Grid

ADVICE = "check the grid in the report, and pass --grid or --corners if it is wrong"
MIN_PX_PER_CELL = 11
MAX_LONE_ASPECT = 2.4  # a lone cell is whole or halved
FULL_LENGTHS = (9, 10, 12, 18, 20, 22, 24)  # cells along the strings of a full-size module
TOUCHING = 0.12  # of a cell, between a module and the frame's edge
TIGHT = 0.5  # the same on every side, in a picture that was cropped to its module


def in_frame(grid: Grid, cut: bool, shape: tuple[int, ...]) -> Grid:
    """The grid as shown. If the module leaves the frame, it is `partial` and keeps its whole rows only."""
    cells = upright(grid.cells)
    room = _room(cells, shape)
    unusual = _is_unusual(*sorted(cells.shape[:2]))
    cropped = not cut and not unusual and room.max() < TIGHT and room.min() > -0.25
    whole = cells_in_view(cells, shape)
    rims = (whole[0], whole[-1], whole[:, 0], whole[:, -1])
    clipped = not cut and not unusual and min(rim.mean() for rim in rims) >= 0.5  # at a corner or two
    if cropped or (clipped and not whole.all()):
        return replace(grid, corners=outer_corners(cells), cells=cells, partial=not cropped)
    # Where the frame runs along a border, the maps cannot tell whether the module goes on.
    sides = np.sort(_room(cells, shape, np.median))
    flush = sides[0] < 0.7 * TOUCHING < sides[1] / 1.5 and sides[-1] > TIGHT and min(cells.shape[:2]) > 2
    short = unusual and sides[0] < TOUCHING and sides[-1] > TIGHT
    leaves = cut or not whole.all()
    if leaves or flush:
        block = largest_block(np.all((cells > -1) & (cells < shape[1::-1]), axis=(2, 3)))
        cells = cells[block] if block else cells
    warnings = (_miscounted(*cells.shape[:2]),) if short and not leaves else ()
    return Grid(outer_corners(cells), cells, grid.confidence, bool(leaves or flush or short), warnings)


def with_doubts(grid: Grid) -> Grid:
    """The grid with a warning for each reason not to trust it."""
    warnings = []
    sliver = grid.rows * grid.cols <= 2 and grid.px_per_cell > MAX_LONE_ASPECT * min(grid.cell_size)
    if grid.confidence < SURE or sliver or not grid.px_per_cell >= MIN_PX_PER_CELL:
        warnings.append(f"the {grid.rows}x{grid.cols} grid is doubtful: {ADVICE}")
    elif not grid.partial and _is_unusual(*sorted((grid.rows, grid.cols))):
        warnings.append(_miscounted(grid.rows, grid.cols))
    if grid.partial:
        warnings.append("the module leaves the frame: only the cells in view are listed and counted")
    return replace(grid, warnings=(*grid.warnings, *warnings))


def _miscounted(rows: int, cols: int) -> str:
    return f"{rows}x{cols} is unusual, so a dark row may be miscounted: {ADVICE}"


def _room(cells: Array, shape: tuple[int, ...], of_side: Callable[[Array], float] = np.min) -> Array:
    """From each side of upright cells to the frame's edge, in cells: the least, or another measure."""
    points, (width, height) = cells + 0.5, Grid(outer_corners(cells), cells).cell_size
    left, right = points[:, 0, [0, 3], 0], shape[1] - points[:, -1, 1:3, 0]
    top, bottom = points[0, :, :2, 1], shape[0] - points[-1, :, 2:, 1]
    return np.array([of_side(side) for side in (left / width, top / height, right / width, bottom / height)])


def _is_unusual(short: int, long: int) -> bool:
    """Strings come in pairs, and 4 × 10 or 4 × 12 is most often 6 rows with a dead substring."""
    if (short, long) == (5, 24):  # the largest wafers go five abreast
        return False
    if long in FULL_LENGTHS:
        return short in (2, 3, 5) or (short == 7 and long > 9) or (short == 4 and long not in (9, 18))
    return (short, long) == (2, 8) or (short > 2 and long > 12 and long % 2 == 1)
