"""A lattice as the user gets it: upright, without the rows that the frame cuts, and with what is in doubt."""

from dataclasses import replace

import numpy as np

from plml.geometry.lattice import SURE
from plml.geometry.warp import cells_in_view, largest_block, outer_corners, upright
from plml.records import Array, Grid

ADVICE = "check the grid in the report, and pass --grid or --corners if it is wrong"
MIN_PX_PER_CELL = 11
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
    if partial := cut or not whole.all() or (unusual and room.min() < TOUCHING < TIGHT < room.max()):
        block = largest_block(np.all((cells > -1) & (cells < shape[1::-1]), axis=(2, 3)))
        cells = cells[block] if block else cells
    return replace(grid, corners=outer_corners(cells), cells=cells, partial=bool(partial))


def with_doubts(grid: Grid) -> Grid:
    """The grid with a warning for each reason not to trust it."""
    warnings = []
    if grid.confidence < SURE or not grid.px_per_cell >= MIN_PX_PER_CELL:
        warnings.append(f"the {grid.rows}x{grid.cols} grid is doubtful: {ADVICE}")
    elif not grid.partial and _is_unusual(*sorted((grid.rows, grid.cols))):
        warnings.append(f"{grid.rows}x{grid.cols} is unusual, so a dark row may be miscounted: {ADVICE}")
    if grid.partial:
        warnings.append("the module leaves the frame: only the cells in view are listed and counted")
    return replace(grid, warnings=(*grid.warnings, *warnings))


def _room(cells: Array, shape: tuple[int, ...]) -> Array:
    """From the module to each edge of the frame, in cells."""
    points, size = cells.reshape(-1, 2) + 0.5, Grid(outer_corners(cells), cells).cell_size
    return np.ravel([points.min(axis=0) / size, (shape[1::-1] - points.max(axis=0)) / size])


def _is_unusual(short: int, long: int) -> bool:
    """Strings come in pairs, and 4 × 10 or 4 × 12 is most often 6 rows with a dead substring."""
    if (short, long) == (5, 24):  # the largest wafers go five abreast
        return False
    if long in FULL_LENGTHS:
        return short in (2, 3, 5) or (short == 7 and long > 9) or (short == 4 and long not in (9, 18))
    return (short, long) == (2, 8) or (short > 2 and long > 12 and long % 2 == 1)
