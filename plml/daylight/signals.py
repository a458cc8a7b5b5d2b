"""Tell luminescence from changing sunlight, and strings from each other, in the binned frames of a recording.

The few principal components of the binned frames hold both. Sunlight changes the picture by a factor that is
smooth across the view; luminescence has the edges of modules and cells in it.
"""

from dataclasses import dataclass

import numpy as np

from plml.daylight.binning import BinnedFrames
from plml.daylight.shadows import smooth_fields
from plml.daylight.shake import ridge_solver
from plml.daylight.waveform import Waveform, describe, find_frequency, is_structured
from plml.daylight.zero_level import Components, settle_zero_level
from plml.records import Array

MIN_FRAMES = 6
MIN_SPOTS = 50
COMPONENTS = 24  # the last of them is taken to be noise
ABOVE_NOISE = 1.5  # the strongest component of pure noise is about 1.2 times the last
ABOVE_SHAKE = 3.5  # times that: a camera that drifts leaves slow components of up to 3
ROUNDING = 1e-6  # of float32, relative: the noise of a stack that has none
MAX_ROUGHNESS = 0.035  # RMS detail in a pattern of sunlight; modules that fill the view have over 0.06
MAX_NOISY = 0.3  # with noise counted in; a fainter pattern of sunlight is not worth fitting
MAX_DARK_LEVEL = 0.7  # of the darker spots: how much of them may be the camera's offset
# Against the strongest signal. Weaker components are its side effects, of which shake brings more.
MIN_STRENGTH, MIN_STRENGTH_SHAKEN = 0.03, 0.08
ECHO_FIT = 0.97  # R² with a cubic in the sunlight
ECHO_STRENGTH = 0.02  # of the sunlight's change
SAME_STRING = 0.9  # correlation between the time courses of two spots
MIN_STRING = 0.15  # brightness of a further string against the first
MAX_NEGATIVE = 0.2  # share of a pattern's power; shake leaves as much negative as positive
FAST_PERIODS = 10


@dataclass(frozen=True)
class Signals:
    """What changes in a stretch of a recording."""

    strings: tuple[Waveform, ...]  # the strongest first
    sunlight: Array  # (frames, n): time courses that are free of luminescence, the sun's own first


def find_signals(binned: BinnedFrames) -> Signals | None:
    """The modulated strings of the binned frames; None if there is none."""
    if len(binned.series) < MIN_FRAMES or binned.series.shape[1] < MIN_SPOTS or binned.series.mean() <= 0:
        return None
    found = _separate(binned)
    if found is None:
        return None
    on_rim = np.ones_like(binned.usable)
    on_rim[1:-1, 1:-1] = False
    found = settle_zero_level(found, on_rim[binned.usable])
    strings = [describe(_without_sunlight(found.courses @ ray, found.sunlight)) for ray in _rays(found)]
    return Signals(tuple(strings), found.sunlight) if strings else None


def _separate(binned: BinnedFrames) -> Components | None:
    """The changes as sunlight and as possible luminescence; None if there is none of that."""
    mean = binned.series.mean(axis=0, dtype=float)
    changes = binned.series - mean
    fields = smooth_fields(np.argwhere(binned.usable), binned.usable.shape)
    any_light = np.hstack([fields * mean[:, None] / mean.mean(), fields])
    traces = changes @ np.linalg.pinv(_detail(binned.edges, any_light), 1e-4)  # of what alignment left behind
    still = changes - traces @ binned.edges

    courses, strengths = _principal_components(still)
    floor = ABOVE_NOISE * max(strengths[-1], ROUNDING * np.linalg.norm(mean) * np.sqrt(len(still)))
    courses, strengths = courses[:, strengths > floor], strengths[strengths > floor]
    if not strengths.size:
        return None
    patterns = courses.T @ still / strengths[:, None]  # orthonormal
    rest = (still - courses * strengths @ patterns)[:: max(len(still) // 32, 1)]
    rest *= np.sqrt(len(still) / (len(still) - len(strengths) - 1))
    lit = _sunlit_picture(mean, fields, patterns)
    smooth, rough = _split_by_roughness(patterns, strengths, rest, fields * lit[:, None])

    sunlight = changes @ smooth.T
    courses, strengths, _ = np.linalg.svd(still @ rough.T, full_matrices=False)
    kept = _modulations(courses, strengths, sunlight, ABOVE_SHAKE * floor if traces.size else 0)
    least = (MIN_STRENGTH_SHAKEN if traces.size else MIN_STRENGTH) * strengths[kept].max(initial=0)
    courses = courses[:, kept & (strengths > max(floor, least))]
    if not courses.size:
        return None
    # A module's outline resembles the edges that shake moves, so the traces took part of it.
    in_traces = ridge_solver(courses, binned.shake)[: courses.shape[1]] @ traces
    loadings = _detail(courses.T @ still + in_traces @ binned.edges, smooth.T)
    return Components(courses, loadings, sunlight, smooth, lit, max(rest.std(), ROUNDING * mean.mean()))


def _split_by_roughness(
    patterns: Array, strengths: Array, noise: Array, shadows: Array
) -> tuple[Array, Array]:
    """Orthonormal mixes of the patterns: those that `shadows` explain but for noise, and the others."""
    detail = _detail(patterns, shadows)
    from_noise = np.mean(np.sum(_detail(noise, shadows) ** 2, axis=1)) / strengths**2
    roughness, mixes = np.linalg.eigh(detail @ detail.T - 2 * np.diag(from_noise))
    smooth = roughness < MAX_ROUGHNESS**2
    clear = np.sum((mixes.T @ detail) ** 2, axis=1) < MAX_NOISY**2
    return mixes[:, smooth & clear].T @ patterns, mixes[:, ~smooth].T @ patterns


def _principal_components(changes: Array) -> tuple[Array, Array]:
    """Orthonormal time courses and their strengths, by power iteration from a fixed random start."""
    count = min(COMPONENTS, min(changes.shape) // 2)
    basis = np.random.default_rng(0).standard_normal((len(changes), min(count + 8, len(changes))))
    for _ in range(3):
        basis = np.linalg.qr(changes @ np.linalg.qr(changes.T @ basis)[0])[0]
    turn, strengths, _ = np.linalg.svd(basis.T @ changes, full_matrices=False)
    return basis @ turn[:, :count], strengths[:count]


def _sunlit_picture(mean: Array, fields: Array, patterns: Array) -> Array:
    """The mean picture less the camera's offset, which is the one that leaves the smoothest pattern."""

    def lit(offset: float) -> Array:
        return np.maximum(mean - offset, 0.02 * mean.max())

    def roughness(offset: float) -> float:
        detail = _detail(patterns, fields * lit(offset)[:, None])
        return np.linalg.eigvalsh(detail @ detail.T)[0]

    limit = MAX_DARK_LEVEL * max(np.percentile(mean, 5), 0)
    offset = limit / 2
    for step in limit / 2 ** np.arange(2, 9):
        offset = min(offset - step, offset + step, key=roughness)
    return lit(offset)


def _detail(patterns: Array, shadows: Array) -> Array:
    """What is left of each pattern when any mix of the (spots, n) `shadows` is taken away."""
    return patterns - patterns @ shadows @ np.linalg.pinv(shadows.T @ shadows, hermitian=True) @ shadows.T


def _modulations(courses: Array, strengths: Array, sunlight: Array, least_slow: float) -> Array:
    """Which components could be luminescence. Any that is not periodic needs the strength `least_slow`."""
    kept = np.array([is_structured(course) for course in courses.T], bool)
    if sunlight.size and len(courses) > 4 * MIN_FRAMES:
        # A camera that is not quite linear echoes the sunlight faintly, in a pattern with edges.
        sun, swing, _ = np.linalg.svd(sunlight, full_matrices=False)
        powers = np.linalg.qr(np.vander(sun[:, 0], 4))[0]
        kept &= (np.sum((powers.T @ courses) ** 2, axis=0) < ECHO_FIT) | (
            strengths > ECHO_STRENGTH * swing[0]
        )
    periodic = np.array([find_frequency(course) is not None for course in courses.T], bool)
    kept &= periodic | (strengths > least_slow)
    return kept & periodic if kept.any() and periodic[kept.argmax()] else kept


def _rays(found: Components) -> list[Array]:
    """For each string, the mix of components that is its time course in the counts of its bright spots.

    Each spot belongs to one string, so the spots' loadings lie along one ray from zero for each.
    """
    loadings = found.loadings
    directions = loadings / np.maximum(np.linalg.norm(loadings, axis=0), 1e-30)
    least = max(MIN_STRING * np.percentile(np.linalg.norm(loadings, axis=0), 99.5), 4 * found.noise)
    rays = np.zeros((0, len(loadings)))
    for _ in loadings:
        unexplained = np.linalg.norm(loadings - np.linalg.pinv(rays) @ rays @ loadings, axis=0)
        seed = np.argsort(unexplained)[-1 - len(unexplained) // 200]
        if unexplained[seed] < least:
            break
        ray = loadings[:, directions[:, seed] @ directions > SAME_STRING].sum(axis=1)
        ray /= np.linalg.norm(ray)
        if np.any(np.abs(rays @ ray) > SAME_STRING):
            break
        rays = np.vstack([rays, ray])
    pictures = np.linalg.pinv(rays.T) @ loadings
    signs = np.sign(np.sum(pictures * np.abs(pictures), axis=1, keepdims=True))
    pictures *= signs
    rays = rays * signs * np.percentile(pictures, 99, axis=1, keepdims=True)
    negative = np.sum((pictures + 2 * found.noise).clip(max=0) ** 2, axis=1) / np.sum(pictures**2, axis=1)
    return list(rays[negative < MAX_NEGATIVE / (1 + 4 * np.arange(len(rays)))])  # stricter for further ones


def _without_sunlight(course: Array, sunlight: Array) -> Array:
    """A fast modulation has nothing in common with the sunlight, so whatever it shares has leaked in."""
    frequency = find_frequency(course)
    if frequency is None or frequency * len(course) < FAST_PERIODS:
        return course
    return course - sunlight @ np.linalg.lstsq(sunlight, course, rcond=None)[0]
