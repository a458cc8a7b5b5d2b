"""One module's grid from its lattice: the cells, whether the frame cuts it, and what is in doubt."""

from dataclasses import replace

import numpy as np

from plml.geometry.blocks import MAX_INNER_GAP
from plml.geometry.extent import grow, grow_to
from plml.geometry.lattice import CLEAR, Lattice, snap
from plml.geometry.rulings import Ruling
from plml.geometry.sheet import Photo, Sheet
from plml.geometry.warp import UNIT_SQUARE, cells_in_view, outer_corners
from plml.records import Array, Grid

MAX_TILE_MARGIN = 0.025  # of a cell: the rest of a wider gap is left out of the tile
ADVICE = "check the grid in the report, and pass --grid or --corners if it is wrong"
SURE = 0.87  # confidence under which the user is warned
MIN_PX_PER_CELL = 13
FULL_LENGTHS = (9, 10, 12, 18, 20, 22, 24)  # cells along the strings of a full-size module

Rulings = tuple[Ruling, Ruling]


def fit_module(
    photo: Photo, sheet: Sheet, lattice: Lattice, others: Array | None, size: tuple[int, int] | None
) -> Grid:
    """The lattice with its dark outer rows, in image pixels.

    `size`, the (rows, cols) that a user expects, adds unlit rows that nothing in the image shows.
    """
    (x, gap_x), (y, gap_y) = map(snap, lattice.profiles, lattice.rulings)
    rulings, cut, unlit = grow(photo, sheet, (x, y), others)
    if size and lattice.confidence > CLEAR and not cut:
        rulings = _completed(photo, sheet, rulings, size)
    grid = _in_view(grid_of(sheet, rulings, (gap_x, gap_y)), cut, photo.shape)
    doubts = {
        "the outer rows give no light and were inferred from the outline": unlit,
        "the gap across the middle is wide enough to part two modules": max(r.centre_gap for r in rulings)
        > MAX_INNER_GAP * lattice.wafer,
    }
    warnings = tuple(f"{doubt}: {ADVICE}" for doubt, holds in doubts.items() if holds)
    return replace(grid, confidence=lattice.confidence, warnings=warnings)


def with_doubts(grid: Grid) -> Grid:
    """The grid with a warning for each reason not to trust it."""
    warnings = []
    short, long = sorted((grid.rows, grid.cols))
    if grid.confidence < SURE or not grid.px_per_cell >= MIN_PX_PER_CELL:
        warnings.append(f"the {grid.rows}x{grid.cols} grid is doubtful: {ADVICE}")
    elif not grid.partial and _is_unusual(short, long):
        warnings.append(f"{grid.rows}x{grid.cols} is unusual, so a dark row may be miscounted: {ADVICE}")
    if grid.partial:
        warnings.append("the module leaves the frame: only the cells in view are listed and counted")
    return replace(grid, warnings=(*grid.warnings, *warnings))


def _is_unusual(short: int, long: int) -> bool:
    """Strings come in pairs, and 4 × 10 or 4 × 12 is most often 6 rows with a dead substring."""
    if long in FULL_LENGTHS:
        return short in (3, 5, 7) or (short in (2, 4) and long not in (9, 18))
    return long > 10 and long % 2 == 1


def _completed(photo: Photo, sheet: Sheet, rulings: Rulings, size: tuple[int, int]) -> Rulings:
    counts = counts_in_sheet(sheet, size)
    for axis in (0, 1):
        if (
            rulings[1 - axis].count == counts[1 - axis]
            and 0 < counts[axis] - rulings[axis].count <= counts[axis] / 3
        ):
            return grow_to(photo, sheet, rulings, axis, counts[axis]) or rulings
    return rulings


def counts_in_sheet(sheet: Sheet, size: tuple[int, int]) -> tuple[int, int]:
    """(rows, cols) as the image is shown, as the counts along the sheet's x and y."""
    return size if _quarter_turns(sheet) % 2 else size[::-1]


def _quarter_turns(sheet: Sheet) -> int:
    """How often to turn the sheet so that its rows run as nearly left to right as they can."""
    origin, *ends = sheet.to_image(np.array(sheet.light.shape[::-1]) / 2 + np.array([[0, 0], [1, 0], [0, 1]]))
    across, down = ((end - origin) / np.linalg.norm(end - origin) for end in ends)
    rightward, downward = across[0] + down[1], down[0] - across[1]
    return int(np.argmax([rightward, downward, -rightward, -downward]))


def grid_of(sheet: Sheet, rulings: Rulings, gaps: tuple[float, float] = (0, 0)) -> Grid:
    """The cells of two rulings in image pixels, counted as the image is shown."""
    pitch = np.array([ruling.pitch for ruling in rulings])
    inset = np.maximum((np.array(gaps) - 3 / min(sheet.px, 1)) / 2 - MAX_TILE_MARGIN * pitch, 0)
    starts = np.stack(np.meshgrid(rulings[0].starts, rulings[1].starts), axis=-1)
    cells = sheet.to_image(starts[:, :, None] + inset + UNIT_SQUARE * (pitch - 2 * inset))
    turns = _quarter_turns(sheet)
    cells = np.roll(np.rot90(cells, turns), -turns, axis=2)
    return Grid(outer_corners(cells), cells)


def _in_view(grid: Grid, cut: bool, shape: tuple[int, ...]) -> Grid:
    """Without the rows that lie mostly outside the frame."""
    cells, whole = grid.cells, cells_in_view(grid.cells, shape)
    partial = cut or not whole.all()
    while True:
        shares = [whole[0].mean(), whole[-1].mean(), whole[:, 0].mean(), whole[:, -1].mean()]
        rest = (np.s_[1:], np.s_[:-1], np.s_[:, 1:], np.s_[:, :-1])[int(np.argmin(shares))]
        if min(shares) > 0.75 or not whole[rest].size:
            return Grid(outer_corners(cells), cells, partial=partial)
        cells, whole = cells[rest], whole[rest]
