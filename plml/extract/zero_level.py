"""Where zero luminescence lies.

Any share of the signal's time course can be booked as sunlight instead. That adds a copy of the sunlit
picture to the image, and can turn it negative. Two things settle it: sunlight does not follow the signal
in time, and the parts of the view that do not emit agree exactly with each other.
"""

from dataclasses import dataclass, replace

import cv2
import numpy as np

from plml.extract.digest import Digest
from plml.extract.waveform import cosine_transform
from plml.records import Array

AGREEMENT = 0.02  # of the range of the spots' signal: closer spots count as equal
CLEAR_POWER = 50  # times the noise; weaker frequencies of a course would bias the fit
SPECTRUM_WINDOW = 9  # frequencies over which the sunlight's spectrum is averaged
# How far the darkest spots may be from zero, as a share of the range, by the share of the view that they fill.
QUIET_SHARES, QUIET_DOUBTS = (0.02, 0.06, 0.15), (0.3, 0.03, 0.002)


@dataclass(frozen=True)
class Components:
    """A digest less its mean, as `courses @ loadings + sunlight @ light_patterns` and noise."""

    courses: Array  # (frames, k), orthonormal
    loadings: Array  # (k, spots)
    sunlight: Array  # (frames, n)
    light_patterns: Array  # (n, spots), orthonormal
    lit: Array  # (spots,): the mean picture without the camera's offset
    noise: float  # of one spot in one frame


def settle_zero_level(found: Components, digest: Digest) -> tuple[Components, bool]:
    """The same changes, with all of the signal in the loadings and none in the sunlight.

    Also tells whether that is sure: it is not when modules fill the view and the signal is as slow as the sun.
    """
    if not found.sunlight.size:
        return found, True
    # Turn the patterns so that the first is the sun's, and the others are gradients and shadows.
    turn = np.linalg.svd((found.light_patterns @ found.lit)[None])[2]
    found = replace(found, sunlight=found.sunlight @ turn.T, light_patterns=turn @ found.light_patterns)
    course_noise = found.noise / np.linalg.norm(found.loadings, axis=1)
    fits = [_share_in_time(found.courses, course_noise, light) for light in found.sunlight.T]
    shares, errors = np.array(fits).transpose(1, 2, 0)
    found = _rebook(found, shares)
    if abs(found.light_patterns[0] @ found.lit) < 0.9 * np.linalg.norm(found.lit):
        return found, True  # the sun itself held still

    scale = np.linalg.norm(found.lit) / found.lit
    relative = found.loadings * scale
    extent = float(np.linalg.norm(np.ptp(np.percentile(relative, (1, 99), axis=1), axis=0)))
    tolerance = max(2.5 * found.noise * float(np.median(scale)), AGREEMENT * extent)
    darkest = _darkest_spot(found.courses, relative, errors[:, 0], extent, tolerance, digest)
    settled, zero = found, relative[:, [darkest]]
    for _ in range(4):
        distance = np.linalg.norm(settled.loadings * scale - zero, axis=0)
        quiet = distance <= max(tolerance, distance.min())
        doubt = extent * np.interp(quiet.mean(), QUIET_SHARES, QUIET_DOUBTS)
        design = (found.light_patterns * scale)[:, quiet] / (doubt * np.sqrt(quiet.sum()))
        targets = relative[:, quiet] / (doubt * np.sqrt(quiet.sum()))
        corrections = [
            np.linalg.solve(design @ design.T + np.diag(error**-2), -design @ target)
            for target, error in zip(targets, errors, strict=True)
        ]
        settled = _rebook(found, np.array(corrections))
        zero = (settled.loadings * scale)[:, quiet].mean(axis=1, keepdims=True)
    return settled, bool(quiet.mean() > QUIET_SHARES[1] or errors[:, 0].max() < 0.1 * extent)


def _rebook(found: Components, shares: Array) -> Components:
    """Move (k, n) shares of the courses from the sunlight to the luminescence."""
    return replace(
        found,
        loadings=found.loadings + shares @ found.light_patterns,
        sunlight=found.sunlight - found.courses @ shares,
    )


def _share_in_time(courses: Array, course_noise: Array, light: Array) -> tuple[Array, Array]:
    """How much of each course a series of sunlight holds, and the standard errors.

    Each frequency is weighted by how quiet the sunlight is there, so that steps and fast waves count most.
    """
    spectra, target = cosine_transform(courses)[1:], cosine_transform(light)[1:]
    clear = np.any(
        spectra**2 > np.minimum(CLEAR_POWER * course_noise**2, (spectra**2).max(axis=0) / 4), axis=1
    )
    weights = np.arange(1.0, len(light)) ** 2  # those of a random walk, to start with
    for _ in range(4):
        weighted = spectra.T * weights * clear
        covariance = np.linalg.pinv(weighted @ spectra)
        shares = covariance @ weighted @ target
        power = cv2.blur((target - spectra @ shares)[None] ** 2, (SPECTRUM_WINDOW, 1))[0]
        weights = 1 / np.maximum(power, 1e-14 * (light @ light))
    return shares, np.sqrt(np.diag(covariance))


def _darkest_spot(
    courses: Array, relative: Array, errors: Array, extent: float, tolerance: float, digest: Digest
) -> int:
    """The spot most likely not to emit. Each term of the score is a rough log-likelihood."""
    points = relative.T
    inward = points.mean(axis=0) - points
    inward /= np.maximum(np.linalg.norm(inward, axis=1, keepdims=True), 1e-30)
    ahead = inward @ relative - np.sum(inward * points, axis=1, keepdims=True)  # [a, b]: b brighter than a
    lengths = np.sum(points**2, axis=1)
    equal = lengths + lengths[:, None] - 2 * points @ relative < tolerance**2

    others_agree = np.log(equal.mean(axis=1) + 0.01)
    none_darker = -30 * np.mean(ahead < -1.5 * tolerance, axis=1)
    misfit = np.sum(points**2 / (errors**2 + (0.1 * extent) ** 2), axis=1)
    steady_in_time = -2 * np.log1p(misfit / 3)
    upward = courses @ inward.T * np.sqrt(len(courses))
    sweeps_peak = np.mean(upward**2 * upward, axis=0).clip(-1, 1)
    rim = np.ones_like(digest.usable)
    rim[1:-1, 1:-1] = False
    rim = rim[digest.usable]
    rim_is_darker = (4 * (ahead.mean(axis=1) - ahead @ rim / max(rim.sum(), 1)) / extent).clip(-1, 1)
    return int(np.argmax(others_agree + none_darker + steady_in_time + sweeps_peak + rim_is_darker))
