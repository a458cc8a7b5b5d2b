"""Measures of quadrilaterals, given as corners of shape (..., 4, 2)."""

import numpy as np

from plml.records import Array

NEXT = [1, 2, 3, 0]  # corner


def side_lengths(corners: Array) -> Array:
    """Top, right, bottom and left."""
    return np.linalg.norm(corners[..., NEXT, :] - corners, axis=-1)


def quad_size(corners: Array) -> Array:
    """Mean width and height."""
    sides = side_lengths(corners)
    return (sides[..., :2] + sides[..., 2:]) / 2


def elongation(corners: Array) -> Array:
    """The longer side over the shorter."""
    size = quad_size(corners)
    return size.max(axis=-1) / size.min(axis=-1)


def axes(corners: Array) -> Array:
    """(..., 2, 2): the mean step from the left side to the right, and from the top to the bottom."""
    return np.array([[-0.5, 0.5, 0.5, -0.5], [-0.5, -0.5, 0.5, 0.5]]) @ corners


def skew_deg(corners: Array) -> Array:
    """How far the sides are from meeting at right angles."""
    steps = axes(corners)
    cosine = steps.prod(axis=-2).sum(axis=-1) / np.linalg.norm(steps, axis=-1).prod(axis=-1).clip(1e-9)
    return np.degrees(np.arcsin(np.abs(cosine).clip(0, 1)))


def taper(corners: Array) -> Array:
    """The largest ratio between opposite sides."""
    sides = side_lengths(corners).clip(1e-9)
    return (sides / np.roll(sides, 2, axis=-1)).max(axis=-1)


def widen(corners: Array, margin_px: Array | float) -> Array:
    """The corners with each side moved outward."""
    directions = (corners[..., NEXT, :] - corners) / side_lengths(corners)[..., None]
    return corners + margin_px * (np.roll(directions, 1, axis=-2) - directions)
