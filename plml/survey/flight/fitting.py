"""Transforms of the plane, fitted to pairs of complex points, and measures of outlines."""

import math

import numpy as np

from plml.records import Array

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
    """The share of the smaller of two convex outlines that the larger covers.

    This is Sutherland and Hodgman's clipping. OpenCV's finds nothing where two sides lie on one line.
    """
    first, second = ((each - one[0]).tolist() for each in (one, other))
    shared, turn = first, math.copysign(1, _signed_area(second))
    for start, end in _sides(second):
        depth = {point: turn * ((point - start) * (end - start).conjugate()).imag for point in shared}
        sides, shared = _sides(shared), []
        for here, there in sides:
            shared += [here] * (depth[here] >= 0)
            if depth[here] * depth[there] < 0:
                shared.append(here + (there - here) * depth[here] / (depth[here] - depth[there]))
    return abs(_signed_area(shared)) / max(min(abs(_signed_area(each)) for each in (first, second)), 1e-18)


def _sides(polygon: list[complex]) -> list[tuple[complex, complex]]:
    return list(zip(polygon, polygon[1:] + polygon[:1], strict=True))


def _signed_area(polygon: list[complex]) -> float:
    return sum((here.conjugate() * there).imag for here, there in _sides(polygon)) / 2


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
