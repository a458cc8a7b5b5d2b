"""Between WGS 84 and a flat map in metres, which is true to a centimetre over a plant."""

import numpy as np

from plml.records import Array

EQUATOR_M, ECCENTRICITY_2 = 6_378_137.0, 0.00669437999014

Position = tuple[float, float]  # latitude and longitude


def in_space(degrees: Array) -> Array:
    """Latitudes and longitudes (..., 2) as points (..., 3) in metres from the earth's centre."""
    latitude, longitude = np.moveaxis(np.radians(degrees), -1, 0)
    radius = EQUATOR_M / np.sqrt(1 - ECCENTRICITY_2 * np.sin(latitude) ** 2)
    ring = radius * np.cos(latitude)
    height = radius * (1 - ECCENTRICITY_2) * np.sin(latitude)
    return np.stack([ring * np.cos(longitude), ring * np.sin(longitude), height], axis=-1)


def to_map(degrees: Array, origin: Position) -> Array:
    """Latitudes and longitudes (..., 2) as east + i·south."""
    return (in_space(degrees) - in_space(np.array(origin))) @ _directions(origin)


def to_degrees(points: Array, origin: Position) -> Array:
    """The inverse of `to_map`."""
    directions = _directions(origin)
    x, y, z = np.moveaxis(in_space(np.array(origin)) + (points[..., None] * directions.conj()).real, -1, 0)
    return np.degrees(np.stack([np.arctan2(z, (1 - ECCENTRICITY_2) * np.hypot(x, y)), np.arctan2(y, x)], -1))


def _directions(origin: Position) -> Array:
    latitude, longitude = np.radians(origin)
    east = np.array([-np.sin(longitude), np.cos(longitude), 0])
    south = np.array([np.cos(longitude), np.sin(longitude), 0]) * np.sin(latitude)
    return east + 1j * (south - [0, 0, np.cos(latitude)])
