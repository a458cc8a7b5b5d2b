"""The mapping from a module's plane to the photograph: a homography and radial distortion."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from plml.geometry.lens import Calibration
from plml.geometry.warp import UNIT_SQUARE, homography, transform
from plml.records import Array

BARREL_RANGE = (-0.6, 0.12)
# What each parameter is expected to be within. It matters only where a picture shows few lines.
_SPREAD = np.array([*[1e3] * 6, 0.1, 0.1, 0.12, 0.08, 0.08])
_NUDGE = 1e-6


@dataclass(frozen=True, eq=False)
class Plane:
    """Plane coordinates (u, v), in which a cell is one unit wide and one high.

    `parameters` are the eight of a homography onto the frame, in half diagonals from its centre; then k
    and the centre of the distortion x / (1 + k r²). A calibrated `lens` takes the place of that.
    """

    shape: tuple[int, ...]  # of the image
    parameters: Array
    lens: Calibration | None = None

    @staticmethod
    def of_quad(
        shape: tuple[int, ...],
        corners: Array,
        size: tuple[float, float] = (1, 1),
        lens: Calibration | None = None,
    ) -> "Plane":
        """The plane in which four corners are those of a rectangle of `size`, from the origin."""
        plane = Plane(shape, np.zeros(11), lens)
        return plane._with_matrix(homography(UNIT_SQUARE * size, plane.scaled(corners)))

    def to_image(self, points: Array) -> Array:
        pixels = project(points, self.parameters) * self.unit + self._centre
        return self.lens.distort(pixels) if self.lens else pixels

    def to_plane(self, pixels: Array) -> Array:
        k, centre = self.parameters[8], self.parameters[9:]
        offsets = self.scaled(pixels) - centre
        ideal = centre + offsets / (1 + k * (offsets[..., :1] ** 2 + offsets[..., 1:] ** 2))
        return transform(self._inverse, ideal)

    def scaled(self, pixels: Array) -> Array:
        """Pixels in half diagonals from the frame's centre, freed of a known lens."""
        return ((self.lens.undistort(pixels) if self.lens else pixels) - self._centre) / self.unit

    def moved(self, origin: Array) -> "Plane":
        """The same plane, with its origin at another point."""
        return self._with_matrix(self._matrix @ [[1, 0, origin[0]], [0, 1, origin[1]], [0, 0, 1]])

    @property
    def unit(self) -> float:
        return math.hypot(*self.shape[:2]) / 2

    @cached_property
    def _centre(self) -> Array:
        return (np.array(self.shape[1::-1]) - 1) / 2

    @property
    def _matrix(self) -> Array:
        return np.append(self.parameters[:8], 1).reshape(3, 3)

    @cached_property
    def _inverse(self) -> Array:
        return np.linalg.pinv(self._matrix)

    def _with_matrix(self, matrix: Array) -> "Plane":
        entries = matrix.ravel()[:8] / (matrix[2, 2] or 1e-12)
        return replace(self, parameters=np.r_[entries, self.parameters[8:]])


def project(points: Array, parameters: Array) -> Array:
    """Plane points (..., 2) in half diagonals. Each parameter may be an array that broadcasts with them."""
    a, b, c, d, e, f, g, h, k, centre_x, centre_y = parameters
    u, v = points[..., 0], points[..., 1]
    depth = np.maximum(g * u + h * v + 1, 0.02)  # stay on this side of the horizon
    x, y = (a * u + b * v + c) / depth - centre_x, (d * u + e * v + f) / depth - centre_y
    bend = 2 / (1 + np.sqrt(np.maximum(1 - 4 * k * (x * x + y * y), 0)))
    return np.stack([x * bend + centre_x, y * bend + centre_y], axis=-1)


@dataclass(frozen=True, eq=False)
class Marks:
    """Places where the picture shows one coordinate of a point in the plane."""

    points: Array  # (n, 2) in the plane
    pixels: Array  # (n, 2) where each was seen
    axes: Array  # (n,) 0 where the mark fixes u, and 1 for v
    weights: Array  # (n,)

    @staticmethod
    def of_points(points: Array, pixels: Array, weight: float = 1.0) -> "Marks":
        """Two marks for each point, which fix both of its coordinates."""
        axes = np.repeat([0, 1], len(points))
        return Marks(np.tile(points, (2, 1)), np.tile(pixels, (2, 1)), axes, np.full(len(axes), weight))

    def __add__(self, other: "Marks") -> "Marks":
        return Marks(*map(np.concatenate, zip(vars(self).values(), vars(other).values(), strict=True)))


def linearise(plane: Plane, marks: Marks) -> tuple[Array, Array]:
    """How far each mark lies past its point, in cells, and how each parameter moves that point."""
    trials = plane.parameters[:, None] + _NUDGE * np.eye(11, 12, 1)
    moved = project(marks.points, trials[..., None])
    steps = project(marks.points + _NUDGE * np.eye(2)[:, None], plane.parameters) - moved[0]
    index = np.arange(len(marks.axes))
    along, across = steps[1 - marks.axes, index], steps[marks.axes, index]
    normals = along[:, ::-1] * (1, -1)
    normals *= _NUDGE / ((normals * across).sum(axis=1, keepdims=True) + 1e-30)
    offsets = ((plane.scaled(marks.pixels) - moved[0]) * normals).sum(axis=1)
    return offsets, ((moved[1:] - moved[0]) * normals).sum(axis=2).T / _NUDGE


def fit_plane(
    plane: Plane, marks: Marks, tolerances: tuple[float, ...], shifted: Array | None = None
) -> tuple[Plane, float]:
    """The plane that fits the marks, and how far those that are `shifted` lie past the others, in cells.

    One Gauss-Newton step is taken for each of `tolerances`: the distance, in cells, beyond which a
    mark counts as a stray.
    """
    spread = np.append(_SPREAD * np.where(np.arange(11) < 8, 1, 1e-9 if plane.lens else 1), 1)
    shifted = np.zeros(len(marks.axes)) if shifted is None else shifted
    values = np.append(plane.parameters, 0)
    for tolerance in tolerances:
        offsets, jacobian = linearise(plane, marks)
        offsets, jacobian = offsets - values[-1] * shifted, np.column_stack([jacobian, shifted])
        weighted = jacobian.T * (marks.weights / (1 + (offsets / tolerance) ** 2) ** 2 * (2 / tolerance) ** 2)
        normal = weighted @ jacobian + np.diag(spread**-2)
        try:
            values = values + np.linalg.solve(normal, weighted @ offsets - values / spread**2)
        except np.linalg.LinAlgError:
            break
        if not np.isfinite(values).all():
            return plane, 0.0
        values[8] = np.clip(values[8], *BARREL_RANGE)
        plane = replace(plane, parameters=values[:-1])
    return plane, float(values[-1])
