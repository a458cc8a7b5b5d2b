"""The drift-proof method: each pixel regressed on the strings' signals, the sunlight and the shake.

The result is linear in brightness: the counts between a string's low and high level.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from plml.daylight.extraction import Estimate, single_frame_weights
from plml.daylight.recording import AlignedFrames
from plml.daylight.shadows import as_shadow
from plml.daylight.shake import ridge_solver
from plml.daylight.signals import Signals
from plml.daylight.waveform import Waveform, sweeping
from plml.daylight.zero_level import with_zero_at_background
from plml.records import Array

RESTING_FRAMES = 300  # kept on each side of a sweep; more would add drift and take away little noise
SAME_PICTURE = 0.7  # correlation between two images of one string
MAX_NOISE_COST = 1.5  # how much a set of regressors may raise the image's variance


@dataclass
class _String:
    images: Array  # the image, and E₁ − E₂
    precision: float  # 1 / variance, for a frame noise of 1


class Regression:
    """Collects the stretches of one recording into one image."""

    def __init__(self, recording: AlignedFrames) -> None:
        self._recording = recording
        self._strings: list[_String] = []
        self._used: list[Array] = []
        self._single: Array | None = None

    @property
    def string_count(self) -> int:
        return len(self._strings)

    def add(self, indices: Array, signals: Signals) -> None:
        used = frames_near_signal(signals.strings)
        indices, count = indices[used], len(signals.strings)
        levels = np.column_stack([string.levels[used] for string in signals.strings])
        light = np.column_stack([np.ones(len(indices)), signals.sunlight[used]])
        columns = np.hstack([levels, light / np.maximum(np.linalg.norm(light, axis=0), 1e-30)])
        shake = self._recording.shake(indices)
        solver = ridge_solver(columns, shake)
        interpolate = _variance(solver) > MAX_NOISE_COST * _variance(ridge_solver(columns, shake[:, :0]))
        # Shadows that pass as slowly as a sweep are costly to fit in each pixel. Then fit the sun alone,
        # and take from the full fit only its smooth correction.
        sun_only = ridge_solver(columns[:, : count + 2], shake)
        shadows = _variance(solver) > MAX_NOISE_COST * _variance(sun_only)
        weights = sun_only[:count] if shadows else solver[:count]

        # The quality figures compare frames that are levelled by the same fit.
        design = np.hstack([columns, shake])
        halves = weights * np.random.default_rng(0).choice([-1, 1], len(indices))  # never in step with a wave
        halves -= halves @ design @ solver
        halves *= np.sqrt(2 * np.sum(weights**2, axis=1) / np.sum(halves**2, axis=1))[:, None]
        single = single_frame_weights(levels[:, 0])
        single -= single @ design[:, count:] @ solver[count:]
        rows = [
            light[:, 0] / len(indices),
            single,
            weights,
            halves,
            solver[: count * shadows] - weights[: count * shadows],
        ]
        sums = self._recording.sums(indices, np.vstack(rows), interpolate)
        (lit,), singles, images, noises, corrections = np.split(sums, np.cumsum([1, 2, count, count]))
        for index, image in enumerate(images):
            if shadows:
                image = image + as_shadow(corrections[index], lit)
            if signals.strings[index].shape == "sweep":  # for steps and waves, time has settled it
                image = with_zero_at_background(image, noises[index], lit)
            self._merge(
                _String(np.array([image, noises[index]], np.float32), 1 / np.sum(weights[index] ** 2))
            )
        self._single = singles if self._single is None else self._single
        self._used.append(indices)

    def estimate(self) -> Estimate:
        """Each pixel from the string that lights it."""
        images = np.array([string.images for string in self._strings])
        owner = images[:, 0].argmax(axis=0)
        image, halves = np.take_along_axis(images, owner[None, None], axis=0)[0]
        single = None if self._single is None else self._single * (owner == 0)
        return Estimate(_despeckled(image), np.unique(np.concatenate(self._used)), halves, single)

    def _merge(self, new: _String) -> None:
        """Average with an earlier sweep of the same string, in the scale of the larger sweep."""
        for old in self._strings:
            before, now = _blurred(old.images[0]).ravel(), _blurred(new.images[0]).ravel()
            if before @ now > SAME_PICTURE * np.linalg.norm(before) * np.linalg.norm(now):
                ratio = float(before @ now / (before @ before))
                precision = old.precision + new.precision * ratio**2
                mean = (old.precision * old.images + new.precision * ratio * new.images) / precision
                old.images = (mean * max(ratio, 1)).astype(np.float32)
                old.precision = precision / max(ratio, 1) ** 2
                return
        self._strings.append(new)


def frames_near_signal(strings: Sequence[Waveform]) -> Array:
    """Which frames are worth reading again: all of a wave, and a sweep with the rest around it."""
    if any(string.shape != "sweep" for string in strings):
        return np.ones(len(strings[0].levels), bool)
    within = np.any([sweeping(string.levels) for string in strings], axis=0)
    return cv2.dilate(within[None].astype(np.uint8), np.ones((1, 2 * RESTING_FRAMES + 1), np.uint8))[0] > 0


def _variance(solver: Array) -> float:
    return float(np.sum(solver[0] ** 2))


def _despeckled(image: Array) -> Array:
    """Without lone pixels that lie further from their neighbours than the whole range of the image."""
    median = cv2.medianBlur(image, 3)
    apart = np.abs(image - median)
    return np.where(apart > max(np.percentile(median, 99.5), 10 * np.median(apart)), median, image)


def _blurred(image: Array) -> Array:
    return cv2.GaussianBlur(image, (0, 0), 2)
