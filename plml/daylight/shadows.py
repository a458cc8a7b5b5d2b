"""Sunlight that changes unevenly across the view: the sunlit picture times a smooth field."""

import numpy as np

from plml.records import Array

DEGREE = 7  # of the polynomial: follows the soft edge of a cloud's shadow, but not that of a module
FITTED_PIXELS = 20_000


def smooth_fields(points: Array, shape: tuple[int, ...]) -> Array:
    """The polynomials' values at (n, 2) points given as row and column: (n, polynomials)."""
    degree = min(DEGREE, min(shape) // 4)
    y, x = (2 * points / shape - 1).T.astype(np.float32)
    orders = np.arange(degree + 1)
    fields = np.polynomial.legendre.legvander2d(x, y, (degree, degree))
    return fields[:, np.add.outer(orders, orders).ravel() <= degree]


def as_shadow(image: Array, lit: Array) -> Array:
    """The nearest thing to `image` that a change of light on the picture `lit` can give, free of noise."""
    points = np.argwhere(np.ones(image.shape, bool))
    brightness = (lit / lit.mean()).reshape(-1, 1)

    def terms(which: Array) -> Array:
        fields = smooth_fields(points[which], image.shape)
        return np.hstack([fields * brightness[which], fields])  # the second half for the camera's offset

    sample = np.random.default_rng(0).permutation(image.size)[:FITTED_PIXELS]
    fit = np.linalg.lstsq(terms(sample).astype(float), image.ravel()[sample], rcond=1e-6)[0]
    parts = np.array_split(np.arange(image.size), image.size // FITTED_PIXELS + 1)
    return np.concatenate([terms(part) @ fit for part in parts]).reshape(image.shape)
