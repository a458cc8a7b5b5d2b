"""Views of a photograph at the size that the locator works at, and the maps that it makes of them."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np

from plml.geometry.lattice import Lattice
from plml.geometry.plane import Plane
from plml.geometry.warp import frame_corners
from plml.records import Array

Locator = Callable[[Array, Array], Array]  # a picture and where it is seen, to border, centre and area maps

AREA_INSET = 0.12  # of a cell's shorter side: the area map ends so far inside a module, to part neighbours
_KNOT_STEP = 16  # a warp is traced every so many pixels, and is smooth between
_MAX_VIEW_PX = 2400


class Photo:
    """A photograph, and copies of it reduced by powers of two."""

    def __init__(self, pixels: Array) -> None:
        self.shape = pixels.shape
        self._levels = {1: pixels if pixels.dtype in (np.uint8, np.uint16) else pixels.astype(np.float32)}

    def sample(self, points: Array, spacing_px: float) -> Array:
        """Float32 brightness at (h, w, 2) points that lie about `spacing_px` apart."""
        factor = 2 ** int(np.log2(np.clip(1.25 * spacing_px, 1, max(min(self.shape) / 4, 1))))
        places = (points.astype(np.float32) + 0.5) / factor - 0.5
        return cv2.remap(
            self._level(factor), places, None, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE
        ).astype(np.float32)

    def reduced(self, side_px: int) -> tuple[Array, float]:
        """A float32 copy with at most `side_px` along it, and the factor that it is reduced by."""
        step = max(max(self.shape) / side_px, 1)
        axes = ((np.arange(max(int(side / step), 1)) + 0.5) * step - 0.5 for side in self.shape[::-1])
        return self.sample(np.stack(np.meshgrid(*axes), axis=-1), step), step

    @cached_property
    def black(self) -> float:
        """The brightness of no light."""
        return float(np.percentile(self.reduced(64)[0], 1))

    def holds(self, points: Array, inset: float | Array = 0.0) -> Array:
        """Which of the (..., 2) points lie in the frame, by `inset` pixels at least."""
        x, y = points[..., 0] + 0.5, points[..., 1] + 0.5
        return (x >= inset) & (y >= inset) & (x <= self.shape[1] - inset) & (y <= self.shape[0] - inset)

    def _level(self, factor: int) -> Array:
        if factor not in self._levels:
            larger = self._level(factor // 2)
            height, width = (side // 2 for side in larger.shape)
            even = larger[: 2 * height, : 2 * width]
            self._levels[factor] = cv2.resize(even, (width, height), interpolation=cv2.INTER_AREA)
        return self._levels[factor]


@dataclass(frozen=True, eq=False)
class Maps:
    """What the locator saw in a view. Map pixel (x, y) lies at `start + step · (x, y)` in `plane`."""

    photo: Photo
    plane: Plane
    start: Array
    step: Array
    border: Array
    centre: Array
    area: Array

    def to_image(self, places: Array) -> Array:
        return self.plane.to_image(self.start + self.step * places)

    def from_image(self, pixels: Array) -> Array:
        return (self.plane.to_plane(pixels) - self.start) / self.step

    def at(self, layer: Array, pixels: Array) -> Array:
        """A map's values at (..., 2) image points; NaN outside the photograph or the map."""
        places = self.from_image(pixels)
        inside = self.photo.holds(pixels) & ((places > -1) & (places < layer.shape[::-1])).all(axis=-1)
        return np.where(inside, read(layer, places), np.nan)

    @cached_property
    def regions(self) -> Array:
        """The module areas, numbered from 1."""
        return cv2.connectedComponents((self.area > 0.5).astype(np.uint8), connectivity=4)[1]


def read(layer: Array, places: Array) -> Array:
    """A float32 array's values between its pixels, at places of shape (..., 2)."""
    rows = np.nan_to_num(places).astype(np.float32).reshape(len(places), -1, 2)
    values = cv2.remap(layer, rows, None, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)
    return values.reshape(places.shape[:-1])


def look_at_box(photo: Photo, locator: Locator, box: Array, side_px: float) -> Maps:
    """The maps of an upright box, given as its lowest and highest (x, y), with `side_px` along it."""
    plane = Plane.of_quad(photo.shape, frame_corners(photo.shape), (photo.shape[1], photo.shape[0]))
    box = np.clip(box + 0.5, 0, photo.shape[::-1])
    return _look(photo, locator, plane, box, np.full(2, np.ptp(box, axis=0).max() / side_px))


def look_at_lattice(photo: Photo, locator: Locator, lattice: Lattice, cell_px: float, margin: float) -> Maps:
    """The maps of a module seen square on, with `cell_px` along a cell, and `margin` such cells round it."""
    size = np.array(lattice.grid.cell_size)
    step = size.max() / size / cell_px
    box = lattice.bounds + np.outer([-1, 1], margin * cell_px * step)
    knots = np.stack(np.meshgrid(*np.linspace(box[0], box[1], 33).T), axis=-1)
    inside = knots[photo.holds(lattice.plane.to_image(knots))]
    if inside.size:  # what is out of the frame costs time
        slack = np.ptp(box, axis=0) / 32
        box = np.clip([inside.min(axis=0) - slack, inside.max(axis=0) + slack], *box)
    return _look(photo, locator, lattice.plane, box, step)


def _look(photo: Photo, locator: Locator, plane: Plane, box: Array, step: Array) -> Maps:
    step = step * max((np.ptp(box, axis=0) / step).max() / _MAX_VIEW_PX, 1)
    size = np.maximum(np.ceil(np.ptp(box, axis=0) / step - 1e-6), 2).astype(int)
    knots = [(np.arange(-1, side // _KNOT_STEP + 2) + 0.5) * _KNOT_STEP for side in size]
    coarse = plane.to_image(box[0] + step * np.stack(np.meshgrid(*knots), axis=-1)).clip(-1e5, 1e5)
    points = cv2.resize(coarse.astype(np.float32), None, fx=_KNOT_STEP, fy=_KNOT_STEP)
    points = points[_KNOT_STEP : _KNOT_STEP + size[1], _KNOT_STEP : _KNOT_STEP + size[0]]
    spacing_px = float(np.median(np.linalg.norm(np.diff(coarse, axis=0), axis=2))) / _KNOT_STEP
    layers = locator(photo.sample(points, spacing_px), photo.holds(points).astype(np.uint8))
    return Maps(photo, plane, box[0] + step, 2 * step, *np.ascontiguousarray(layers, np.float32))
