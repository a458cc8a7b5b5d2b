"""How well a lattice agrees with the locator's maps: which outer rows belong to it, and how sure it is."""

from dataclasses import replace

import cv2
import numpy as np

from plml.geometry.lattice import Lattice
from plml.geometry.views import Maps, Photo
from plml.records import Array

MAX_ADDED = 3  # rows at an end that have module area and no centre marks, as unlit ones may
ROW_LEVEL = 0.45
CLEAR_CELL = 0.9  # one such cell makes a row, though all the others in it are dead
UNLIT = 0.12  # of the light of the rows on either side
FAINT = 0.012  # of a module's light: a smaller step is lost in the stray light
BEYOND = 0.07  # of a cell: so much picture past a border shows whether the module goes on
_SPOTS = np.array([[0.5, 0.5], [0.25, 0.25], [0.75, 0.25], [0.25, 0.75], [0.75, 0.75]])
_SIDES = np.array([[0, 0.5], [1, 0.5], [0.5, 0], [0.5, 1]])


def bounded(maps: Maps, region: Array, lattice: Lattice) -> Lattice:
    """The lattice with just those rows and columns that are cells in a module area."""
    wide = lattice.grown(0, MAX_ADDED, MAX_ADDED).grown(1, MAX_ADDED, MAX_ADDED)
    spots = wide.plane.to_image(wide.points(_SPOTS))
    own = cv2.dilate(region.astype(np.float32), None)
    area, centre = _mean(maps.at(maps.area * own, spots), 2), maps.at(maps.centre * own, spots[:, :, 0])
    evidence = np.where(np.isnan(centre), area, 0.65 * area + 0.35 * centre)
    low, high = np.full(2, MAX_ADDED), wide.counts - MAX_ADDED

    def line(axis: int, index: int) -> float:
        cells = evidence[index, low[0] : high[0]] if axis else evidence[low[1] : high[1], index]
        return 1.0 if (cells > CLEAR_CELL).any() else float(np.nan_to_num(_mean(cells)))

    for axis in (0, 1, 0, 1):
        while high[axis] - low[axis] > 1 and line(axis, low[axis]) < ROW_LEVEL:
            low[axis] += 1
        while high[axis] - low[axis] > 1 and line(axis, high[axis] - 1) < ROW_LEVEL:
            high[axis] -= 1
        while low[axis] > 0 and line(axis, low[axis] - 1) >= ROW_LEVEL:
            low[axis] -= 1
        while high[axis] < wide.counts[axis] and line(axis, high[axis]) >= ROW_LEVEL:
            high[axis] += 1
    return replace(wide, starts=(wide.starts[0][low[0] : high[0]], wide.starts[1][low[1] : high[1]]))


def scored(maps: Maps, lattice: Lattice, centres: Array, sizes: Array) -> Lattice:
    """The lattice with its confidence, the weakest of four agreements, and with whether the frame cuts it.

    Each row and column has centre marks; the cells have borders; the `centres` of its area, by their
    `sizes`, lie in its cells' middles; and no further row of the same area lies beyond it.
    """
    to_image = lattice.plane.to_image
    marks = maps.at(maps.centre, to_image(lattice.points(_SPOTS[:1])))[..., 0]
    whole = maps.photo.holds(lattice.grid.cells, -0.15 * min(lattice.grid.cell_size)).all(axis=2)
    unlit = _unlit_inner_rows(maps, lattice)
    whole &= ~unlit
    if not whole.any() or np.isnan(marks[whole]).all():
        return replace(lattice, confidence=0.0)
    marks[~whole] = np.nan
    lines = [_mean(marks, axis)[whole.sum(axis) >= whole.sum(axis).max() / 2] for axis in (0, 1)]
    centred = (_mean(marks) + np.nanmin(np.concatenate(lines))) / 2
    bordered = np.nan_to_num(_mean(maps.at(maps.border, to_image(lattice.points(_SIDES)))[whole]), nan=1.0)

    clear = maps.photo.holds(centres, 0.4 * min(lattice.grid.cell_size))
    points = lattice.plane.to_plane(centres[clear])
    across, down = (np.abs(points[:, [axis]] - 0.5 - lattice.starts[axis]) for axis in (0, 1))
    in_place = np.maximum(across.min(axis=1), down.min(axis=1)) < 0.25
    in_place |= unlit[down.argmin(axis=1), across.argmin(axis=1)]
    explained = np.average(in_place, weights=sizes[clear]) if len(points) else 1.0

    cut, beyond = False, 0.0
    for axis, end in np.ndindex(2, 2):
        on, past, further = maps.at(maps.area, to_image(_past_side(lattice, axis, end, (0, BEYOND, 0.5))))
        goes_on = _mean(np.where(np.isnan(past), np.nan, on))
        cut |= bool(goes_on > 0.5 and np.isnan(further).mean() > 0.3)
        beyond = max(beyond, float(np.nan_to_num(_mean(np.minimum(on, further)))))
    agreements = (centred / 0.92, bordered / 0.5, explained, 1 - beyond, 1.0)
    return replace(lattice, confidence=float(min(agreements)), cut=cut)


def has_dim_row_beyond(photo: Photo, lattice: Lattice) -> bool:
    """Whether faint light goes on evenly for one row past a side, and then ends. A halo fades instead."""
    spacing_px = min(lattice.grid.cell_size) / 6
    lit = np.median(photo.sample(lattice.grid.cells.mean(axis=2), spacing_px))
    for axis, end in np.ndindex(2, 2):
        points = lattice.plane.to_image(_past_side(lattice, axis, end, (0.4, 0.6, 0.8, 1.2, 1.4)))
        if lattice.counts[1 - axis] >= 4 and photo.holds(points).all():
            light = np.median(photo.sample(points, spacing_px), axis=1)
            first, second, step, after = -np.diff(light)
            sharp = step > max(first, 3 * abs(second), 3 * after)
            if sharp and FAINT < step / max(lit - light[-1], 1e-30) < 0.3:
                return True
    return False


def _past_side(lattice: Lattice, axis: int, end: int, distances: tuple[float, ...]) -> Array:
    """Plane points, (distances, cells, 2), so many cells outside the middles of one side's cells."""
    points = np.empty((len(distances), lattice.counts[1 - axis], 2))
    points[..., axis] = lattice.bounds[end, axis] + (2 * end - 1) * np.array(distances)[:, None]
    points[..., 1 - axis] = lattice.starts[1 - axis] + 0.5
    return points


def _unlit_inner_rows(maps: Maps, lattice: Lattice) -> Array:
    """The cells of rows too dark to show anything, which the lit rows on both sides hold in place."""
    middles = lattice.grid.cells.mean(axis=2)
    light = maps.photo.sample(middles, min(lattice.grid.cell_size) / 3) - maps.photo.black
    unlit = np.zeros(light.shape, bool)
    for cells, rows in ((unlit, light), (unlit.T, light.T)):
        levels = np.median(rows, axis=1)
        sides = np.minimum(np.maximum.accumulate(levels), np.maximum.accumulate(levels[::-1])[::-1])
        dark = levels < UNLIT * sides
        if rows.shape[1] > 4 and dark.mean() <= 0.5:
            cells[dark] = True
    return unlit


def _mean(values: Array, axis: int | None = None) -> Array:
    """The mean of what is not NaN; NaN, with no warning, where all is."""
    counts = (~np.isnan(values)).sum(axis)
    return np.nansum(values, axis) / np.where(counts > 0, counts, np.nan)
