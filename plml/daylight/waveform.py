"""What kind of modulation a time course shows, and which frames matter."""

from dataclasses import dataclass
from typing import Literal

import cv2
import numpy as np

from plml.records import Array

Shape = Literal["alternating", "square", "sine", "batches", "sweep"]

MIN_PERIODS = 3.5
PEAK_SHARE = 0.5  # of the power, at one frequency; a square wave has 0.81 there
BETWEEN_LEVELS = 0.15  # share of frames in the middle half of a switched signal's range; a sine has 1/3
SWITCHED_SPREAD = 0.1  # of the step: the scatter within each level
SWEEP_LEVEL = 0.1  # of the range, away from the resting level
SWEEP_GAP = 30  # frames; the course crosses its resting level in mid-sweep
STRONGEST_SHARE, STRUCTURED_POWER = 0.15, 0.8  # in white noise those frequencies hold 0.56 of the power
MIN_JUDGED_FRAMES = 24


@dataclass(frozen=True)
class Waveform:
    """A string's luminescence over time."""

    levels: Array  # 0 at the low level and 1 at the high one
    shape: Shape
    frequency: float | None  # periods a frame
    swing: float  # from the low level to the high one, in the scale of the course


def describe(course: Array) -> Waveform:
    """Recognise a time course, given in any scale with luminescence upward."""
    frequency = find_frequency(course)
    low, high = course.min(), course.max()
    shape: Shape = "sweep"
    if _is_switched(course):
        upper = course > (low + high) / 2
        low, high = np.median(course[~upper]), np.median(course[upper])
        shape = "batches" if frequency is None else "square"
    elif frequency is not None:
        low, high = course.mean() + np.sqrt(2) * course.std() * np.array([-1, 1])
        shape = "sine"
    if frequency is not None and (0.5 - frequency) * len(course) < 0.25:
        shape, frequency = "alternating", 0.5
    return Waveform((course - low) / ((high - low) or 1), shape, frequency, float(high - low))


def find_frequency(course: Array) -> float | None:
    """Periods a frame, to a sixteenth of a period over the whole course; None unless one frequency rules."""
    count, finer = len(course), 16
    if count < 2 * MIN_PERIODS:
        return None
    time = np.linspace(-1, 1, count)
    rest = course - np.polyval(np.polyfit(time, course, 2), time)
    power = np.abs(np.fft.rfft(rest * np.hanning(count), finer * count)) ** 2
    peak = int(power.argmax())
    around = power[max(peak - 2 * finer, 0) : peak + 2 * finer].sum()
    if peak < MIN_PERIODS * finer or around <= PEAK_SHARE * power.sum():
        return None
    return peak / (finer * count)


def is_structured(course: Array) -> bool:
    """Whether a course could be a modulation, which noise and the traces of shake cannot."""
    if len(course) < MIN_JUDGED_FRAMES or _is_switched(course):
        return True
    power = np.sort(cosine_transform(course - course.mean()) ** 2)[::-1]
    return bool(power[: round(STRONGEST_SHARE * len(power))].sum() > STRUCTURED_POWER * power.sum())


def cosine_transform(courses: Array) -> Array:
    """The orthonormal spectrum along the first axis. Unlike Fourier's, it sees no jump between the ends."""
    from scipy.fft import dct  # slow to import, and EL never needs it

    return dct(courses, norm="ortho", axis=0)


def sweeping(levels: Array) -> Array:
    """Which frames lie within a sweep."""
    moving = (np.abs(levels - np.median(levels)) > SWEEP_LEVEL).astype(np.uint8)
    return cv2.morphologyEx(moving[None], cv2.MORPH_CLOSE, np.ones((1, SWEEP_GAP + 1), np.uint8))[0] > 0


def count_sweeps(levels: Array) -> int:
    return int(np.sum(np.diff(sweeping(levels).astype(int), prepend=0) > 0))


def _is_switched(course: Array) -> bool:
    scaled = (course - course.min()) / (np.ptp(course) or 1)
    upper = scaled > 0.5
    if upper.sum() < 2 or (~upper).sum() < 2:
        return False
    # Medians of each level apart: a short sweep also rests most of the time, but its top is never level.
    scatter = max(np.median(np.abs(part - np.median(part))) for part in (scaled[upper], scaled[~upper]))
    between = np.sum(np.abs(scaled - 0.5) < 0.25) / (2 * min(upper.sum(), (~upper).sum()))
    return bool(between < BETWEEN_LEVELS and scatter < SWITCHED_SPREAD)
