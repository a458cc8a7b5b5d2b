"""Join the two parts of one module that the area map shows apart: at a centre gap, or an unlit substring."""

from dataclasses import replace
from itertools import permutations, product

import numpy as np

from plml.geometry.lattice import Lattice
from plml.geometry.plane import Marks
from plml.records import Array

SUBSTRING_ROWS = 2
MAX_ROWS = 8
MIN_CELLS_ALONG = 8  # a string of a module that has substrings
MAX_CENTRE_GAP = 0.2  # of a cell's longer side; two modules' rims and frames take more
MAX_HALF = 15  # cells on one side of a centre gap
MAX_MISFIT = 0.2  # of a cell, between a part and where the whole lattice puts it


def joined(lattices: list[Lattice]) -> list[Lattice]:
    """The lattices, with the parts of a module as one."""
    for (one, other), axis in product(permutations(lattices, 2), (0, 1)):
        if whole := _continued(one, other, axis):
            rest = [each for each in lattices if each not in (one, other) and not _inside(each, whole)]
            return joined([whole, *rest])
    return lattices


def _continued(one: Lattice, other: Lattice, axis: int) -> Lattice | None:
    """`one`, carried on along an axis over the cells of `other`, if the two are one module."""
    length = one.counts[1 - axis]
    if length not in other.counts or length < 4:
        return None
    centres = other.grid.cells.mean(axis=2).reshape(-1, 2)
    points, more = one.plane.to_plane(centres), len(centres) // length
    own, after = one.starts[axis], points[:, axis].mean() > one.bounds[1, axis]
    outward = np.sort(points[:, axis] - own[-1] - 1.5 if after else own[0] - 0.5 - points[:, axis])
    gap, size = float(outward[:length].mean()), one.grid.cell_size
    halves = size[axis] < 0.7 * size[1 - axis] and max(len(own), more) <= MAX_HALF
    in_pairs = not len(own) % SUBSTRING_ROWS and not more % SUBSTRING_ROWS
    if halves and -MAX_MISFIT < gap < MAX_CENTRE_GAP * size[1 - axis] / size[axis]:
        steps = 1 + max(gap, 0.01) + np.arange(more)
    elif in_pairs and abs(gap - SUBSTRING_ROWS) < 0.5 and length >= MIN_CELLS_ALONG:
        steps = 1 + np.arange(SUBSTRING_ROWS + more, dtype=float)
        if len(own) + len(steps) > MAX_ROWS:
            return None
    else:
        return None
    whole = one.with_starts(axis, np.r_[own, own[-1] + steps] if after else np.r_[own[0] - steps[::-1], own])
    both = np.vstack([one.grid.cells.mean(axis=2).reshape(-1, 2), centres])
    whole = whole.fitted(Marks.of_points(_nearest_middles(whole, both), both), (0.5, 0.2, 0.1))
    middles = _nearest_middles(whole, both)
    if len(np.unique(middles, axis=0)) < len(both):
        return None
    if np.abs(whole.plane.to_plane(both) - middles).max() > MAX_MISFIT:
        return None
    return replace(whole, confidence=min(one.confidence, other.confidence), cut=one.cut or other.cut)


def _nearest_middles(lattice: Lattice, pixels: Array) -> Array:
    """For each pixel, the middle of the nearest cell, in the plane."""
    pairs = zip(lattice.plane.to_plane(pixels).T, lattice.starts, strict=True)
    return np.column_stack([own[np.abs(at[:, None] - 0.5 - own).argmin(axis=1)] + 0.5 for at, own in pairs])


def _inside(lattice: Lattice, whole: Lattice) -> bool:
    middle = whole.plane.to_plane(lattice.grid.corners.mean(axis=0))
    return bool(((middle > whole.bounds[0]) & (middle < whole.bounds[1])).all())
