"""Judge found grids against a scene's truth."""

from collections.abc import Sequence

import numpy as np

from plml.records import Array, Grid
from plml.simulate.scenes import Scene

MAX_CELL_SHIFT = 0.15  # of a cell's shorter side: further off, a tile shows a strip of its neighbour
_DIAGONAL_DEG = 35  # with rows steeper than this, either axis may fairly be called the rows


def grid_fault(scene: Scene, found: Sequence[Grid]) -> str:
    """What is wrong with the grids found in a scene; empty if every module has the right one."""
    if len(found) != len(scene.grids):
        return f"{len(found)} modules for {len(scene.grids)}"
    centres = np.array([grid.corners.mean(axis=0) for grid in found])
    for truth, lattice in zip(scene.grids, scene.lattices, strict=True):
        grid = found[int(_distances(truth.corners.mean(axis=0), centres).argmin())]
        if not _same_shape(grid, truth):
            return f"{grid.rows}x{grid.cols} for {truth.rows}x{truth.cols}"
        if grid.partial != truth.partial:
            return "not marked partial" if truth.partial else "marked partial, but whole"
        shift = _distances(grid.cells.mean(axis=2), lattice.mean(axis=2)).min(axis=1).max() / min(
            truth.cell_size
        )
        if shift > MAX_CELL_SHIFT:
            return f"a cell is off by {shift:.0%} of its width"
    return ""


def grids_agree(marked: Sequence[Grid], found: Sequence[Grid]) -> bool:
    """Whether each marked module was found, and no other, with each of its cells in place."""

    def same(truth: Grid, grid: Grid) -> bool:
        if grid.cells.shape != truth.cells.shape:
            return False
        shifts = np.linalg.norm((grid.cells - truth.cells).mean(axis=2), axis=2)
        return bool(shifts.max() <= MAX_CELL_SHIFT * min(truth.cell_size))

    return len(marked) == len(found) and all(any(same(truth, grid) for grid in found) for truth in marked)


def corner_errors(points: Array, corners: Array, cell_width: float) -> Array:
    """How far each point is from the nearest of `corners`, in cell widths."""
    return _distances(points, corners).min(axis=1) / cell_width


def _same_shape(grid: Grid, truth: Grid) -> bool:
    """A partial module may have one row less, since a border on the frame's very edge can go either way."""
    dx, dy = truth.corners[1] - truth.corners[0]
    shapes = [(truth.rows, truth.cols)]
    if abs(np.degrees(np.arctan2(dy, dx))) > _DIAGONAL_DEG:
        shapes.append((truth.cols, truth.rows))
    missing = np.subtract(shapes, (grid.rows, grid.cols))
    return bool(((missing >= 0).all(axis=1) & (missing.sum(axis=1) <= truth.partial)).any())


def _distances(points: Array, others: Array) -> Array:
    return np.linalg.norm(points.reshape(-1, 1, 2) - others.reshape(-1, 2), axis=2)
