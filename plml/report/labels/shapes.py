"""What a person draws on a module's picture, and which cells that means.

Points are shares of the picture's width and height.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from plml.records import Array

Points = Iterable[Iterable[float]]
Size = tuple[float, float]

HALF = 0.4999  # a box that the tool has rounded still covers half
MIN_RUN = 0.1  # of a cell's side: a line that runs less far through a cell only clips its corner
_RASTER = 64  # pixels along a cell's side, on which areas are measured
_FAR = 100  # picture widths; no tool draws so far outside


@dataclass(frozen=True)
class Box:
    """A class in an upright rectangle."""

    name: str
    left: float
    top: float
    right: float
    bottom: float
    score: float | None = None

    def in_pixels(self, width: float, height: float) -> tuple[float, float, float, float]:
        """Left, top, right and bottom."""
        return self.left * width, self.top * height, self.right * width, self.bottom * height

    def cells(self, rows: int, cols: int) -> Array:
        """Whether it was drawn round one cell, round several, or round the fault alone."""
        return np.outer(_covered(self.top, self.bottom, rows), _covered(self.left, self.right, cols))


@dataclass(frozen=True, eq=False)
class Area:
    """A class inside an outline. A ring within another is a hole."""

    name: str
    rings: Sequence[Array]

    def cells(self, rows: int, cols: int) -> Array:
        """Those of which it covers half or, where it is narrower than a cell, that it crosses half-way."""
        canvas = np.zeros((rows * _RASTER, cols * _RASTER), np.uint8)
        rings = [np.rint(ring * canvas.shape[::-1] - 0.5).astype(np.int32) for ring in self.rings]
        cv2.fillPoly(canvas, rings, 1)
        shares = canvas.reshape(rows, _RASTER, cols, _RASTER).mean(axis=(1, 3))
        width = (2 * cv2.distanceTransform(np.pad(canvas, 1), cv2.DIST_L2, 3).max() - 1) / _RASTER
        return _at_least(shares, HALF * min(width, 1))


@dataclass(frozen=True, eq=False)
class Line:
    """A class along a line, as a crack is traced."""

    name: str
    points: Array

    def cells(self, rows: int, cols: int) -> Array:
        """Those that it runs through."""
        points = self.points * (cols, rows)
        along = np.r_[0, np.linalg.norm(np.diff(points, axis=0), axis=1).cumsum()]
        steps = np.linspace(0, along[-1], int(along[-1] * _RASTER) + 1)
        x, y = (np.interp(steps, along, axis) for axis in points.T)
        runs = np.histogram2d(y, x, (rows, cols), ((0, rows), (0, cols)))[0] / _RASTER
        return _at_least(runs, MIN_RUN)


Shape = Box | Area | Line


def rectangle(name: str, edges: Sequence[float], size: Size, degrees: float = 0, pivot: float = 0.5) -> Shape:
    """Left, top, right and bottom in pixels, turned clockwise about the centre or, at pivot 0, top left."""
    left, top, right, bottom = map(float, edges)
    corners = np.array([(left, top), (right, top), (right, bottom), (left, bottom)])
    centre = corners[0] + pivot * (corners[2] - corners[0])
    cos, sin = math.cos(math.radians(degrees)), math.sin(math.radians(degrees))
    points = _shares(name, (corners - centre) @ np.array([[cos, sin], [-sin, cos]]) + centre, size)
    if degrees % 90:
        return Area(str(name), [points])
    return Box(str(name), *points.min(axis=0).tolist(), *points.max(axis=0).tolist())


def polygon(name: str, points: Points, size: Size) -> Area:
    return Area(str(name), [_shares(name, points, size)])


def polyline(name: str, points: Points, size: Size) -> Line:
    return Line(str(name), _shares(name, points, size))


def painted(name: str, mask: Array) -> Area:
    """The set pixels of a mask that spans the picture."""
    contours, _ = cv2.findContours(np.ascontiguousarray(mask), cv2.RETR_LIST, cv2.CHAIN_APPROX_SIMPLE)
    return Area(str(name), [_shares(name, ring + 0.5, mask.shape[::-1]) for ring in contours])


def _shares(name: str, points: Points, size: Size) -> Array:
    xy = np.array(list(points), float).reshape(-1, 2)
    if not (xy.size and min(size) > 0 and (np.abs(xy / size) < _FAR).all()):
        raise ValueError(f"a {name} shape has no valid coordinates")
    return xy / size


def _covered(start: float, end: float, count: int) -> Array:
    """The rows or columns that hold half of the span, or of which it covers half."""
    low = max(start, 0) * count
    high = max(min(end, 1) * count, low + 1e-6)
    overlap = np.minimum(high, np.arange(count) + 1) - np.maximum(low, np.arange(count))
    return (overlap >= HALF * min(high - low, 1)) & (end >= 0)


def _at_least(amounts: Array, limit: float) -> Array:
    """A shape too small for the limit means the cell that holds most of it."""
    return (amounts > 0) & (amounts >= min(limit, amounts.max()))
