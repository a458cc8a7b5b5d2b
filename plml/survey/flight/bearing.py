"""How a block of frames lies on the earth: where north is, and how long a metre."""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import solve_banded

from plml.records import Array
from plml.survey.flight.earth import Position, to_map
from plml.survey.flight.fitting import OUTLIER, median_point, wrapped
from plml.survey.flight.landmarks import Shot

# Standard deviations.
GPS_M = 10.0  # against a tie; wider than one reading's error, which lasts a while
GPS_NOISE_M, GPS_DRIFT_M = 1.5, 1.5  # along each axis: from frame to frame, and over DRIFT_FRAMES
DRIFT_FRAMES = 100
YAW_RAD = np.radians(4)
HEIGHT_ERROR = 0.08  # share: the height counts from where the drone took off, and not from the modules
USUAL_MODULE_M, USUAL_MODULE_ERROR = 1.38, 0.15  # the root of a module's area, from 1.6 to 2.6 m²
MIN_SPREAD_M = 2.0  # of the cameras, for GPS to tell a direction


def fixes_of(shots: Sequence[Shot]) -> tuple[Position | None, Array]:
    """An origin among the cameras, and their GPS positions on its map; NaN where there is none."""
    degrees = np.array([shot.position or (np.nan, np.nan) for shot in shots])
    known = degrees[np.isfinite(degrees[:, 0])]
    if not len(known):
        return None, np.full(len(shots), complex(np.nan))
    origin = tuple(known[np.argsort(known[:, 0], kind="stable")[len(known) // 2]].tolist())
    return origin, to_map(degrees, origin)


def compass_of(shots: Sequence[Shot], headings: Array) -> tuple[float | None, Array]:
    """The turn that brings these headings nearest to the compass's, and its readings less that turn."""
    yaws = np.radians(np.array([shot.pose.yaw_deg for shot in shots], float))
    if np.isnan(yaws).all():
        return None, yaws
    north = float(np.angle(np.nansum(np.exp(1j * (yaws - headings)))))
    return north, headings + wrapped(yaws - north - headings)


def fit_to_earth(
    shots: Sequence[Shot], factors: Array, offsets: Array, gps: Array
) -> tuple[complex, complex] | None:
    """The factor and offset from a block's own map to that of `gps`; None if nothing tells where north is."""
    north = compass_of(shots, np.angle(factors))[0]
    heights, focals = np.array([(shot.pose.height_m, shot.pose.focal) for shot in shots], float).T
    by_height = heights / focals / np.abs(factors)
    by_height = by_height[by_height > 0]
    scale, scale_error = 0.0, USUAL_MODULE_ERROR
    if len(by_height) and abs(measured := float(np.log(np.median(by_height)))) < 2 * USUAL_MODULE_ERROR:
        scale, scale_error = measured, HEIGHT_ERROR
    offsets, gps = offsets[np.isfinite(gps)], gps[np.isfinite(gps)]
    if by_gps := _by_gps(offsets, gps):
        logarithm, error = by_gps

        def blend(difference: float, other_error: float) -> float:
            """How far to go from what GPS says towards another reading, unless that is plainly wrong."""
            total = error**2 + other_error**2
            return difference * error**2 / total if difference**2 < OUTLIER**2 * total else 0.0

        turn = 0.0 if north is None else blend(float(wrapped(north - logarithm.imag)), YAW_RAD)
        factor = complex(np.exp(logarithm + blend(scale - logarithm.real, scale_error) + 1j * turn))
    elif north is None:
        return None
    else:
        factor = complex(np.exp(scale + 1j * north))
    return factor, median_point(gps - factor * offsets)


def _by_gps(here: Array, there: Array) -> tuple[complex, float] | None:
    """The logarithm of the factor, and its error. The fixes drift in the order that they come in."""
    here, there = here - median_point(here), there - median_point(there)
    kept = np.abs(there) < 3 * np.abs(here) + 10 * GPS_M  # no wild fix
    factor, weight = 0j, 0.0
    for _ in range(2):
        if kept.sum() < 2 or here[kept].std() < MIN_SPREAD_M or there[kept].std() < here[kept].std() / 10:
            return None
        terms = np.column_stack([here[kept], np.ones(kept.sum())])
        weighted = _weighted(terms).conj().T
        covariance = np.linalg.inv(weighted @ terms)
        factor, offset = covariance @ weighted.dot(there[kept])
        weight = float(covariance[0, 0].real)
        misses = np.abs(factor * here + offset - there)
        kept &= misses < max(OUTLIER * np.median(misses[kept]), GPS_M)
    return (complex(np.log(factor)), weight**0.5 / abs(factor)) if factor else None


def _weighted(columns: Array) -> Array:
    """Times the inverse covariance of white noise and a Gauss-Markov drift, whose own inverse is a band."""
    kept = np.exp(-1 / DRIFT_FRAMES)
    ratio = (GPS_NOISE_M / GPS_DRIFT_M) ** 2 / (1 - kept**2)
    bands = np.outer([-kept * ratio, 1 + (1 + kept**2) * ratio, -kept * ratio], np.ones(len(columns)))
    bands[1, [0, -1]] = 1 + ratio
    return (columns - solve_banded((1, 1), bands, columns)) / GPS_NOISE_M**2
