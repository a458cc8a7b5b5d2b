"""Move a lattice onto the borders in the locator's map, and then onto the gaps in the photograph itself."""

from dataclasses import dataclass, replace

import cv2
import numpy as np

from plml.geometry.lattice import Lattice
from plml.geometry.plane import Marks, linearise
from plml.geometry.views import Maps, Photo, read
from plml.geometry.warp import outer_corners
from plml.records import Array, Grid

BORDER_REACH = 0.24  # of a cell, to either side of a line
OVERHANG = 0.04  # of a cell: a border may lie so far outside a tight crop
EDGE_REACH = 0.07  # of a cell, to either side of an outer border
EDGE_MARGIN = 0.008  # of a cell: half of a usual gap
GAP_REACH = 0.035  # the same in the photograph, where a busbar or a crack may lie near
MAX_TILE_MARGIN = 0.025  # of a cell: the rest of a wider gap is left out of the tile
BLUR_PX = 3  # a gap looks wider than it is by about this
ANCHOR_WEIGHT = 0.06  # of the lattice as it was, beside a clear gap
USUAL_STRAY = 0.02  # of a cell, between a gap and the lattice's line
STRAY_DAMPING = 0.15  # a line with few clear gaps stays near the lattice's


@dataclass(frozen=True, eq=False)
class _Sides:
    """The cells' sides that cross one axis, in pieces: (lines, pieces) of them."""

    axis: int
    points: Array  # (lines, pieces, 2): the middle of each in the plane
    pixels: Array  # the same in the image
    across: Array  # image vector for one cell across the side
    along: Array  # and for the piece's length

    def samples(self, offsets: Array, count: int) -> Array:
        """Image points, (sides, count, offsets, 2), at `count` places along a side, `offsets` across."""
        places = np.linspace(-0.36, 0.36, count)[:, None, None]  # clear of cut corners
        pixels, across, along = (
            each.reshape(-1, 1, 1, 2).astype(np.float32) for each in (self.pixels, self.across, self.along)
        )
        return pixels + along * places.astype(np.float32) + across * offsets[:, None].astype(np.float32)

    def marks(self, offsets: Array, weights: Array) -> Marks:
        pixels = self.pixels.reshape(-1, 2) + self.across.reshape(-1, 2) * offsets[:, None]
        return Marks(self.points.reshape(-1, 2), pixels, np.full(len(offsets), self.axis), weights)


def _sides(lattice: Lattice, axis: int) -> _Sides:
    """All but the two at a centre gap, which run into each other."""
    starts, pieces = lattice.starts[axis], max(6 // lattice.counts[1 - axis], 1)
    lines = np.r_[starts[0], starts[1:][np.diff(starts) < 1 + 1e-6], starts[-1] + 1]
    middles = (
        lattice.starts[1 - axis][:, None] + 0.5 + 0.8 * ((np.arange(pieces) + 0.5) / pieces - 0.5)
    ).ravel()
    points = np.stack(np.meshgrid(lines, middles, indexing="ij")[:: 1 - 2 * axis], axis=-1)
    pixels, *moved = lattice.plane.to_image(points + 0.01 * np.eye(3, 2, -1)[:, None, None])
    return _Sides(
        axis, points, pixels, (moved[axis] - pixels) * 100, (moved[1 - axis] - pixels) * 100 / pieces
    )


def on_borders(maps: Maps, lattice: Lattice) -> Lattice:
    """The lattice fitted to the ridges of the border map."""
    offsets, marks = np.linspace(-BORDER_REACH, BORDER_REACH, 21), []
    for sides in (_sides(lattice, 0), _sides(lattice, 1)):
        samples, slack = sides.samples(offsets, 3), -OVERHANG * min(lattice.grid.cell_size)
        profiles = (read(maps.border, maps.from_image(samples)) * maps.photo.holds(samples, slack)).mean(
            axis=1
        )
        peaks = profiles.max(axis=1)
        ridge = np.maximum(profiles - 0.6 * peaks[:, None], 0) + 1e-9
        seen = maps.photo.holds(sides.pixels, slack).ravel()
        # A side that is not seen stays where it is, if nothing else holds the plane.
        marks.append(sides.marks(seen * (ridge @ offsets) / ridge.sum(axis=1), peaks * seen + 0.02))
    return lattice.fitted(marks[0] + marks[1], (0.15, 0.06, 0.03))


def on_pixels(photo: Photo, lattice: Lattice) -> Grid:
    """The cells, with their borders mid-gap in the photograph's own pixels. A wide gap is left out."""
    sides = [_sides(lattice, axis) for axis in (0, 1)]
    gaps = [_with_edges(photo, lattice, each, *_gaps(photo, lattice, each)) for each in sides]
    marks = gaps[0][0] + gaps[1][0]
    weights = np.full(len(marks.axes), ANCHOR_WEIGHT)
    anchors = replace(marks, pixels=lattice.plane.to_image(marks.points), weights=weights)
    fitted = lattice.fitted(
        marks + anchors, (0.03, 0.015) if lattice.counts.min() > 2 else (0.1, 0.03, 0.015)
    )
    (left, right), (top, bottom) = (
        _cell_ends(lattice, fitted, own, *gap) for own, gap in zip(sides, gaps, strict=True)
    )
    pairs = ((left, top), (right, top), (right, bottom), (left, bottom))
    cells = fitted.plane.to_image(np.stack([np.stack(np.meshgrid(*pair), axis=-1) for pair in pairs], axis=2))
    return Grid(outer_corners(cells), cells, lattice.confidence)


def _cell_ends(before: Lattice, fitted: Lattice, sides: _Sides, marks: Marks, gap: float) -> list[Array]:
    """Where the cells start and end along an axis. Each line strays a little from the lattice."""
    axis, starts = sides.axis, fitted.starts[sides.axis]
    lines = sides.points[:, 0, axis]
    # The lines past a centre gap have moved with its width.
    moves = (starts - before.starts[axis])[np.searchsorted(before.starts[axis], lines + 1e-6) - 1]
    lines, points = lines + moves, marks.points.copy()
    points[:, axis] = np.repeat(lines, len(points) // len(lines))
    offsets = linearise(fitted.plane, replace(marks, points=points))[0].reshape(len(lines), -1)
    weights = marks.weights.reshape(offsets.shape) / (1 + (offsets / USUAL_STRAY) ** 2)
    strays = (offsets * weights).sum(axis=1) / (weights.sum(axis=1) + STRAY_DAMPING * weights.shape[1])
    inset = max((gap - BLUR_PX / before.grid.cell_size[axis]) / 2 - MAX_TILE_MARGIN, 0)
    return [
        ends + np.interp(ends, lines, strays) + way * inset for ends, way in ((starts, 1), (starts + 1, -1))
    ]


def _gaps(photo: Photo, lattice: Lattice, sides: _Sides) -> tuple[Marks, float]:
    """A mark in the middle of the dark line at each inner side, and the lines' usual width in cells."""
    cell_px = lattice.grid.cell_size[sides.axis]
    step = max(0.6 / cell_px, 0.005)
    offsets = step * np.arange(-round(0.2 / step), round(0.2 / step) + 1)
    inner: Array = np.zeros(sides.points.shape[:2], bool)
    inner[1:-1] = photo.holds(sides.pixels[1:-1], 0.1 * cell_px)
    if not (inner := inner.ravel()).any() or len(offsets) < 7:
        return sides.marks(np.zeros(len(inner)), np.zeros(len(inner))), 0.0
    samples = sides.samples(offsets, 7)
    profiles = (
        photo.sample(samples.reshape(len(samples), -1, 2), step * cell_px)
        .reshape(samples.shape[:3])
        .mean(axis=1)
    )
    profiles -= profiles.min(axis=1, keepdims=True)
    profiles /= profiles.max(axis=1, keepdims=True) + 1e-30
    width = _dip_width(np.median(profiles[inner], axis=0))
    smooth = cv2.GaussianBlur(profiles, (0, 1), max(width / 3, 0.6), borderType=cv2.BORDER_REPLICATE)
    # A gap is darker than both its sides, which a step from a bright cell to a dim one is not.
    flanks = np.pad(smooth, [(0, 0), (width + 1,) * 2], mode="edge")
    dips = np.minimum(flanks[:, : len(offsets)], flanks[:, -len(offsets) :]) - smooth
    dips = np.maximum(dips, 0) * (np.abs(offsets) <= max(GAP_REACH, 2 * step, width * step / 3))
    depths = dips.max(axis=1)
    core = np.maximum(dips - 0.5 * depths[:, None], 0) + 1e-9
    marks = sides.marks(core @ offsets / core.sum(axis=1), inner * np.minimum(depths / 0.2, 1) ** 2)
    return marks, width * step


def _with_edges(
    photo: Photo, lattice: Lattice, sides: _Sides, gaps: Marks, width: float
) -> tuple[Marks, float]:
    """One or two rows have too few gaps, so their outer sides get marks half a gap past the fall of light."""
    lines, cell_px = len(sides.points), lattice.grid.cell_size[sides.axis]
    if lines > 3:
        return gaps, width
    offsets = np.linspace(-1, 1, 33) * (EDGE_REACH + width / 2)
    samples = sides.samples(offsets, 7)
    light = photo.sample(samples.reshape(len(samples), -1, 2), (offsets[1] - offsets[0]) * cell_px)
    profiles = cv2.GaussianBlur(light.reshape(samples.shape[:3]).mean(axis=1), (0, 1), 1)
    outward = np.repeat(np.linspace(-1, 1, lines), len(samples) // lines)
    # Read from outside, the light only rises: that fills the dip of a busbar near the edge.
    rising = np.maximum.accumulate(np.where(outward[:, None] > 0, profiles[:, ::-1], profiles), axis=1)
    steepest = -outward * offsets[np.gradient(rising, axis=1).argmax(axis=1)]
    contrast = (profiles[:, 0] - profiles[:, -1]) * outward / (profiles.max() - photo.black + 1e-30)
    edges = sides.marks(steepest + outward * max(width / 2, EDGE_MARGIN), np.clip(contrast / 0.4, 0, 1) ** 2)
    pixels = np.where(outward[:, None] == 0, gaps.pixels, edges.pixels)
    return replace(gaps, pixels=pixels, weights=gaps.weights + edges.weights), width


def _dip_width(profile: Array) -> int:
    """The samples across the dip in a profile's middle, at half its depth; 1 if there is no clear dip."""
    middle = len(profile) // 2
    floor, rim = profile[middle - 1 : middle + 2].min(), min(profile[:middle].max(), profile[middle:].max())
    if rim - floor < 0.25:
        return 1
    bright = profile > (floor + rim) / 2
    return max(int(np.argmax(bright[middle:]) + np.argmax(bright[middle::-1])) - 1, 1)
