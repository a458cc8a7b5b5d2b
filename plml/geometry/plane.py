"""The mapping between a photograph and the module's plane: a homography and radial distortion."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from plml.geometry.lens import Calibration
from plml.records import Array

# What a parameter is expected to be within; these only matter where the image shows too few lines.
PRIOR_SPREAD = np.array([1e3, 1e3, 1.0, 1.0, 0.1])
BARREL_RANGE = (-0.45, 0.12)
_NUDGE = 1e-5
_FOCAL_LENGTHS = np.geomspace(0.7, 10, 24)  # in half diagonals: from a fisheye to a long lens


@dataclass(frozen=True, eq=False)
class Plane:
    """Plane coordinates (u, v), in which a module's edges, gaps and busbars follow the axes.

    Pixels are first scaled to the frame's half diagonal and undistorted by x / (1 + k r²), or by
    `lens`. `parameters` are the angles of the u and v axes' normals, two perspective terms, and k.
    """

    shape: tuple[int, ...]  # of the image
    origin: Array  # undistorted point where u = v = 0
    parameters: Array
    lens: Calibration | None = None

    @property
    def unit(self) -> float:
        """Pixels in one unit of the plane, near its origin."""
        return math.hypot(*self.shape[:2]) / 2

    @property
    def centre(self) -> Array:
        return (np.array(self.shape[1::-1]) - 1) / 2

    def scaled(self, points: Array) -> Array:
        """Pixels as offsets from the frame's centre, freed of a known lens."""
        return ((self.lens.undistort(points) if self.lens else points) - self.centre) / self.unit

    def to_plane(self, points: Array) -> Array:
        return np.stack(_project(self.scaled(points), self.origin, self.parameters), axis=-1)

    def to_image(self, points: Array) -> Array:
        x, y, depth = self._homography[:, :2] @ points.reshape(-1, 2).T + self._homography[:, 2:]
        depth = np.maximum(depth, 1e-3)  # stay on this side of the horizon
        root = np.sqrt(np.maximum(depth * depth - 4 * self.parameters[4] * (x * x + y * y), 0))
        scale = 2 * self.unit / (depth + root)
        pixels = np.stack([x * scale + self.centre[0], y * scale + self.centre[1]], -1).reshape(points.shape)
        return self.lens.distort(pixels) if self.lens else pixels

    def stretch(self) -> tuple[float, float]:
        """Log of the true length of a unit of u over that of v, and its uncertainty.

        It depends on the focal length, which is taken from the axes being at right angles.
        """
        axes = self._homography[:, :2] / np.stack([_FOCAL_LENGTHS] * 2 + [_FOCAL_LENGTHS**0], 1)[..., None]
        lengths = np.linalg.norm(axes, axis=1)
        cosine = axes.prod(axis=2).sum(axis=1) / lengths.prod(axis=1)
        misfit = (cosine / 0.02) ** 2 + (np.log(_FOCAL_LENGTHS / 2.2) / 0.6) ** 2
        weights = np.exp((misfit.min() - misfit) / 2)
        ratio = np.log(lengths[:, 0] / lengths[:, 1])
        mean = np.average(ratio, weights=weights)
        return float(mean), float(np.sqrt(np.average((ratio - mean) ** 2, weights=weights)))

    @cached_property
    def _homography(self) -> Array:
        """From the plane to undistorted, scaled points."""
        alpha, beta, g, h, _ = self.parameters
        back = np.linalg.inv([[np.cos(alpha), np.sin(alpha), 0], [-np.sin(beta), np.cos(beta), 0], [g, h, 1]])
        back[:2] += np.outer(self.origin, back[2])
        return back


def plane_of_quad(shape: tuple[int, ...], corners: Array, lens: Calibration | None = None) -> Plane:
    """The plane in which four corners make an upright rectangle."""
    plane = Plane(shape, np.zeros(2), np.zeros(5), lens)
    points = plane.scaled(corners)
    origin = points.mean(axis=0)
    a, b, c, d = np.column_stack([points - origin, np.ones(4)])
    along_u, along_v = np.cross(np.cross(a, b), np.cross(d, c)), np.cross(np.cross(a, d), np.cross(b, c))
    along_u *= np.sign(along_u[:2] @ (b + c - a - d)[:2])
    along_v *= np.sign(along_v[:2] @ (c + d - a - b)[:2])
    horizon = np.cross(along_u, along_v)
    if not abs(horizon[2]) > 1e-12:
        return replace(plane, origin=origin)
    angles = np.arctan2(-along_v[0], along_v[1]), np.arctan2(along_u[1], along_u[0])
    return replace(plane, origin=origin, parameters=np.array([*angles, *horizon[:2] / horizon[2], 0]))


def fit_plane(
    plane: Plane, segments: Array, weights: Array, tolerances: tuple[float, ...]
) -> tuple[Plane, float]:
    """Turn each of the (n, 2, 2) image segments onto its nearest axis, and say what share got there.

    One Gauss-Newton step is taken for each of `tolerances`: the angle, in radians, beyond which a
    segment counts as a crack or clutter.
    """
    points, parameters = plane.scaled(segments), plane.parameters
    spread = PRIOR_SPREAD * (1, 1, 1, 1, 1e-6 if plane.lens else 1)
    trials = np.vstack([np.zeros(5), _NUDGE * np.eye(5)])
    share = 0.0
    for tolerance in tolerances:
        u, v = _project(points, plane.origin, (parameters + trials).T[..., None, None])
        du, dv = u[..., 1] - u[..., 0], v[..., 1] - v[..., 0]
        upright = np.abs(du[0]) < np.abs(dv[0])
        slopes = np.where(upright, du, dv) / (np.where(upright, dv, du) + 1e-15)
        trust = weights / (1 + (slopes[0] / tolerance) ** 2) ** 2
        share = float(trust.sum() / max(weights.sum(), 1e-12))
        jacobian = (slopes[1:] - slopes[0]) / _NUDGE
        weighted = jacobian * trust / tolerance**2
        normal = weighted @ jacobian.T + np.diag(spread**-2)
        parameters = parameters - np.linalg.solve(normal, weighted @ slopes[0] + parameters / spread**2)
        parameters[4] = np.clip(parameters[4], *BARREL_RANGE)
    return replace(plane, parameters=parameters), share


def _project(points: Array, origin: Array, parameters: Array) -> tuple[Array, Array]:
    alpha, beta, g, h, k = parameters
    x, y = points[..., 0], points[..., 1]
    bulge = 1 + k * (x * x + y * y)
    x, y = x / bulge - origin[0], y / bulge - origin[1]
    depth = np.maximum(1 + g * x + h * y, 0.05)
    return (np.cos(alpha) * x + np.sin(alpha) * y) / depth, (np.cos(beta) * y - np.sin(beta) * x) / depth
