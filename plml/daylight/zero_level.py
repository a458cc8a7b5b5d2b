"""Where zero luminescence lies.

Any share of the signal's time course can be booked as sunlight instead. That adds a copy of the sunlit
picture to the image, and can turn it negative. Two things settle it: sunlight does not follow the signal
in time, and the parts of the view that do not emit agree exactly with each other.
"""

from dataclasses import dataclass, replace

import cv2
import numpy as np

from plml.daylight.waveform import cosine_transform
from plml.records import Array

AGREEMENT = 0.02  # of the range of the spots' signal: closer spots count as equal
# The more of the view the darkest spots fill, the nearer to zero they are, as a share of the range.
QUIET_SHARES, QUIET_DOUBTS = (0.02, 0.06, 0.15), (0.3, 0.03, 0.002)
SLACKS = (16, 12, 8, 6, 4, 3, 2, 1, 1)  # times the agreement: until shadows are fitted, no spots agree
TRUSTED_ERROR = 0.1  # of the range; a fit in time that is no better is not used for shadows
STANDS_OUT = 3  # times as many pixels at the background's level as just above it
ZERO_ERROR = 0.04  # of the range; a smaller one is left, as the pixels tell it no better
SURE = 10  # standard errors
CLEAR_POWER = 50  # times the noise; weaker frequencies of a course would bias the fit
SPECTRUM_WINDOW = 9  # frequencies over which the sunlight's spectrum is averaged


@dataclass(frozen=True)
class Components:
    """Binned frames less their mean, as `courses @ loadings + sunlight @ light_patterns` and noise."""

    courses: Array  # (frames, k), orthonormal
    loadings: Array  # (k, spots)
    sunlight: Array  # (frames, n)
    light_patterns: Array  # (n, spots), orthonormal
    lit: Array  # (spots,): the mean picture without the camera's offset
    noise: float  # of one spot in one frame

    @property
    def scale(self) -> Array:
        """Takes each spot to the units of the sun's pattern, in which rebooking moves all spots alike."""
        return np.linalg.norm(self.lit) / self.lit

    def rebooked(self, shares: Array) -> "Components":
        """With (k, n) shares of the courses moved from the sunlight to the luminescence."""
        loadings = self.loadings + shares @ self.light_patterns
        return replace(self, loadings=loadings, sunlight=self.sunlight - self.courses @ shares)


def settle_zero_level(found: Components, on_rim: Array) -> Components:
    """The same changes, with all of the signal in the loadings and none in the sunlight."""
    if not found.sunlight.size:
        return found
    # Turn the patterns so that the first is the sun's, and the others are gradients and shadows.
    turn = np.linalg.svd((found.light_patterns @ found.lit)[None])[2]
    found = replace(found, sunlight=found.sunlight @ turn.T, light_patterns=turn @ found.light_patterns)
    fits = [_share_in_time(found.courses, light) for light in found.sunlight.T]
    shares, errors = np.array(fits).transpose(1, 2, 0)
    if abs(found.light_patterns[0] @ found.lit) < 0.9 * np.linalg.norm(found.lit):
        return found.rebooked(shares)  # the sun itself held still

    extent = float(
        np.linalg.norm(np.ptp(np.percentile(found.loadings * found.scale, (1, 99), axis=1), axis=0))
    )
    unknown = (errors > TRUSTED_ERROR * extent) & (errors.shape[1] > 1)
    found = found.rebooked(np.where(unknown, 0, shares))
    judge = _Judge(found, np.where(unknown, extent, errors), extent, on_rim)
    scores = judge.scores(found)
    points = found.loadings * found.scale
    starts = [int(scores.argmax())]
    if unknown.any():  # the spots at the other end may agree better, once the shadows are fitted to them
        away = (points.mean(axis=1) - points[:, starts[0]]) @ (points - points.mean(axis=1, keepdims=True))
        starts.append(int(np.where(away > 0, scores, -np.inf).argmax()))
    settled = [judge.settled_from(start, SLACKS if unknown.any() else SLACKS[-3:]) for start in starts]
    return settled[0] if len(settled) == 1 else max(settled, key=judge.score_at_zero)


@dataclass(frozen=True)
class _Judge:
    """Weighs the evidence of time, in `errors`, against that of the spots."""

    found: Components
    errors: Array  # (k, n), of the shares booked so far
    extent: float  # the range of the spots' signal
    on_rim: Array  # which spots lie along the frame's edge

    @property
    def tolerance(self) -> float:
        return max(2.5 * self.found.noise * float(np.median(self.found.scale)), AGREEMENT * self.extent)

    def scores(self, found: Components) -> Array:
        """For each spot, how likely it is not to emit. Each term is a rough log-likelihood."""
        points = (found.loadings * found.scale).T.astype(np.float32)
        inward = points.mean(axis=0) - points
        inward /= np.maximum(np.linalg.norm(inward, axis=1, keepdims=True), 1e-30)
        ahead = inward @ points.T - np.sum(inward * points, axis=1, keepdims=True)  # [a, b]: b outshines a
        lengths = np.sum(points**2, axis=1)
        equal = lengths + lengths[:, None] - 2 * points @ points.T < self.tolerance**2
        moved = (self.found.loadings * found.scale).T
        misfit = np.sum(moved**2 / (self.errors[:, 0] ** 2 + (0.1 * self.extent) ** 2), axis=1)
        upward = (found.courses * np.sqrt(len(found.courses))).astype(np.float32) @ inward.T
        rim_shade = (
            inward @ (points.mean(axis=0) - points[self.on_rim].mean(axis=0)) if self.on_rim.any() else 0
        )

        others_agree = np.log(equal.mean(axis=1) + 0.01)
        none_darker = -30 * np.mean(ahead < -1.5 * self.tolerance, axis=1)
        steady_in_time = -2 * np.log1p(misfit / 3)
        sweeps_peak_upward = 1.5 * np.mean(upward**2 * upward, axis=0).clip(-1, 1)
        rim_is_darker = np.clip(4 * rim_shade / self.extent, -1, 1)
        return others_agree + none_darker + steady_in_time + sweeps_peak_upward + rim_is_darker

    def score_at_zero(self, settled: Components) -> float:
        return self.scores(settled)[np.linalg.norm(settled.loadings, axis=0).argmin()]

    def settled_from(self, darkest: int, slacks: tuple[int, ...]) -> Components:
        """Rebook so that this spot, and those that agree with it or are darker, come to zero."""
        found = settled = self.found
        points, patterns = found.loadings * found.scale, found.light_patterns * found.scale
        zero = points[:, [darkest]]
        inward = points.mean(axis=1) - zero[:, 0]
        for slack in slacks:
            offsets = settled.loadings * found.scale - zero
            distance = np.linalg.norm(offsets, axis=0)
            quiet = distance <= max(slack * self.tolerance, distance.min())
            quiet |= (slack > 2) & (inward @ offsets < 0)
            doubt = np.interp(quiet.mean(), QUIET_SHARES, QUIET_DOUBTS)
            if inward @ zero[:, 0] < 0:  # time alone would leave them negative, which cannot be
                doubt = min(doubt, QUIET_DOUBTS[1])
            elif np.linalg.norm(points[:, darkest] / self.errors[:, 0]) > SURE:  # even cells, not background
                doubt = QUIET_DOUBTS[0]
            doubt *= self.extent * np.sqrt(quiet.sum())
            design, targets = patterns[:, quiet] / doubt, points[:, quiet] / doubt
            shares = [
                np.linalg.solve(design @ design.T + np.diag(error**-2), -design @ target)
                for target, error in zip(targets, self.errors, strict=True)
            ]
            settled = found.rebooked(np.array(shares))
            zero = (settled.loadings * found.scale)[:, quiet].mean(axis=1, keepdims=True)
        return settled


def with_zero_at_background(image: Array, noise: Array, lit: Array) -> Array:
    """A finished image, less the share of the sunlit picture `lit` that its darkest pixels show.

    Where modules fill nearly all of the view, the strips between them are too narrow for the spots.
    `noise` is an image of twice its variance.
    """
    lit = np.maximum(lit / lit.mean(), 0.1)
    values = (cv2.GaussianBlur(image, (0, 0), 0.7) / lit)[::2, ::2].ravel()
    lowest, highest = np.percentile(values, (1, 99.9))
    band = max(1.5 * cv2.GaussianBlur(noise, (0, 0), 0.7).std(), AGREEMENT * (highest - lowest))

    def near(level: float) -> Array:
        return values[np.abs(values - level) < band]

    zero = max(np.percentile(values, range(1, 8), method="lower"), key=lambda level: near(level).size)
    for _ in range(3):
        zero = near(zero).mean()
    if near(zero).size < max(QUIET_SHARES[0] * values.size, STANDS_OUT * near(zero + 2 * band).size):
        zero = min(lowest + band, 0)
    return image - zero * lit if abs(zero) > ZERO_ERROR * (highest - lowest) else image


def _share_in_time(courses: Array, light: Array) -> tuple[Array, Array]:
    """How much of each course a series of sunlight holds, and the standard errors.

    Each frequency is weighted by how quiet the sunlight is there, so that steps and fast waves count most.
    """
    spectra, target = cosine_transform(courses)[1:], cosine_transform(light)[1:]
    noise = np.median(np.abs(np.diff(courses, axis=0)), axis=0)  # about σ, and blind to steps
    least = np.minimum(CLEAR_POWER * noise**2, (spectra**2).max(axis=0) / 4)
    clear = np.any(spectra**2 > least, axis=1)
    weights = np.arange(1.0, len(light)) ** 2  # those of a random walk, to start with
    for _ in range(4):
        weighted = spectra.T * weights * clear
        covariance = np.linalg.pinv(weighted @ spectra)
        shares = covariance @ weighted @ target
        power = cv2.blur((target - spectra @ shares)[None] ** 2, (SPECTRUM_WINDOW, 1))[0]
        weights = 1 / np.maximum(power, 1e-14 * (light @ light))
    return shares, np.sqrt(np.diag(covariance))
