"""Transforms of the plane, fitted to pairs of complex points, and measures of outlines."""

import cv2
import numpy as np

from plml.records import Array
from plml.survey.flight.landmarks import as_xy

OUTLIER = 4.0  # standard deviations
STIFFNESS = 0.02  # against shear and perspective, so that points along one line cannot bend the rest


def similarity(source: Array, target: Array) -> tuple[complex, complex]:
    """The factor and the offset of least squares: target ≈ factor × source + offset."""
    here, there = source.mean(), target.mean()
    spread = np.vdot(source - here, source - here).real
    factor = np.vdot(source - here, target - there) / spread if spread else 1
    return complex(factor), complex(there - factor * here)


class Warp:
    """A similarity, bent by as much shear and perspective as the points ask for, to first order."""

    def __init__(self, source: Array, target: Array) -> None:
        self._centre = source.mean()
        terms = self._terms(source)
        normal = terms.conj().T @ terms + np.diag([1e-12, 1e-12, STIFFNESS, *[STIFFNESS / 10] * 2])
        self._factors = np.linalg.solve(normal, terms.conj().T @ target)

    def __call__(self, points: Array) -> Array:
        return self._terms(points) @ self._factors

    def _terms(self, points: Array) -> Array:
        z = np.asarray(points) - self._centre
        return np.stack([np.ones_like(z), z, z.conj(), z * z, z * z.conj()], axis=-1)


def axes(corners: Array) -> tuple[Array, Array]:
    """Of outlines (..., 4): the mean step from the left side to the right, and from the top to the bottom."""
    return corners @ np.array([-0.5, 0.5, 0.5, -0.5]), corners @ np.array([-0.5, -0.5, 0.5, 0.5])


def short_side(corners: Array) -> Array:
    return np.minimum(*np.abs(axes(corners)))


def area(corners: Array) -> Array:
    across, down = axes(corners)
    return np.abs((across.conj() * down).imag)


def overlap(one: Array, other: Array) -> float:
    """The share of the smaller of two outlines that the larger covers."""
    unit = max(float(short_side(one)), 1e-9) / 100  # OpenCV works in single precision, with a fixed tolerance
    quads = [as_xy((each - one[0]) / unit).astype(np.float32) for each in (one, other)]
    return cv2.intersectConvexConvex(*quads)[0] / max(min(map(cv2.contourArea, quads)), 1e-9)


def robust(weights: Array | float, misses: Array) -> Array:
    """Cauchy's weights, from the inverse variances."""
    return weights / (1 + weights * np.abs(misses / OUTLIER) ** 2)


def wrapped(angles: Array | float) -> Array:
    return (np.asarray(angles) + np.pi) % (2 * np.pi) - np.pi


def median_point(points: Array) -> complex:
    return complex(np.median(points.real), np.median(points.imag))


def sums(groups: Array, values: Array) -> Array:
    """Of real or complex values, for each group."""
    total = np.bincount(groups, values.real)
    return total + 1j * np.bincount(groups, values.imag) if np.iscomplexobj(values) else total
