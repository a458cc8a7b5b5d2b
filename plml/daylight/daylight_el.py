"""Daylight EL from a current that is not synchronised with the camera (Terrados et al., §3)."""

from dataclasses import replace

import numpy as np

from plml.daylight.difference import find_batches, mean_difference
from plml.daylight.extraction import Estimate, Stretch, single_frame_weights
from plml.daylight.quality import decibels
from plml.daylight.recording import AlignedFrames
from plml.errors import PlmlError
from plml.records import Array

MAX_PERIODS = 40  # phase drift spoils longer stacks
FREQUENCY_LIMIT_DB, TIME_LIMIT_DB = 10, 3  # pixels at or below are dropped
BINS_AT_ONCE = 20  # each takes two images of memory
MIN_OFF_FRAMES = 5  # in a period, for the variance to be taken in each


def frequency_domain(recording: AlignedFrames, stretch: Stretch) -> Estimate:
    """The amplitude at f, and at its odd harmonics for a square wave, scaled to on less off.

    SNR = 10 log₁₀(peak² / variance of the spectrum in [f/2, 2f] without f).
    """
    indices, levels, frequency = _whole_periods(stretch)
    count, baseline = len(indices), _baseline(len(indices), frequency)
    harmonics = np.arange(frequency, 0.5001, 2 * frequency)[: 1 if stretch.waveform.shape == "sine" else 5]
    bins = np.arange(count // 2 + 1) / count
    band = bins[(bins >= frequency / 2) & (bins <= 2 * frequency) & (np.abs(bins - frequency) > 0.5 / count)]
    tones, others = (np.exp(-2j * np.pi * np.outer(f, np.arange(count))) / count for f in (harmonics, band))
    fitted = np.vstack([baseline.T, tones.real, tones.imag])
    others -= others @ np.linalg.pinv(fitted, 1e-9) @ fitted  # the signal's own leakage is no noise
    tones = _less(tones, baseline)

    def amplitudes(waves: Array) -> Array:
        return np.hypot(*np.split(recording.sums(indices, np.vstack([waves.real, waves.imag])), 2))

    peaks, unit = amplitudes(tones), np.abs(tones @ levels)  # the second for a wave from 0 to 1
    image = np.tensordot(unit / (unit @ unit), peaks, 1).astype(np.float32)
    mean, mean_square = np.zeros((2, *recording.shape))
    for noise in map(amplitudes, np.array_split(others, len(others) // BINS_AT_ONCE + 1)):
        mean += noise.sum(axis=0) / len(others)
        mean_square += np.sum(noise**2, axis=0) / len(others)
    snr_db = decibels(peaks[0], mean_square - mean**2)
    estimate = _on_less_off(recording, indices, levels, baseline)
    return replace(estimate, image=image * (snr_db > FREQUENCY_LIMIT_DB), snr_db=snr_db)


def time_domain(recording: AlignedFrames, stretch: Stretch) -> Estimate:
    """Mean on less mean off. SNR = 10 log₁₀(difference² / variance of the off frames)."""
    indices, levels, frequency = _whole_periods(stretch)
    if stretch.waveform.shape == "sine":
        raise PlmlError("the time domain needs a square wave, and this is a sine; use --method frequency")
    baseline = _baseline(len(indices), frequency)
    estimate = _on_less_off(recording, indices, levels, baseline)
    pauses = [batch for batch in find_batches(levels) if levels[batch[0]] < 0.5]
    if np.median([len(pause) for pause in pauses]) >= MIN_OFF_FRAMES:
        pauses = [pause for pause in pauses if len(pause) >= MIN_OFF_FRAMES]
        variance = sum(recording.scatter(indices[pause]) / (len(pause) - 1) for pause in pauses) / len(pauses)
    else:
        off = np.concatenate(pauses)
        slow = np.linalg.qr(baseline[off])[0][:, 1:]
        drift = np.sum(recording.sums(indices[off], slow.T) ** 2, axis=0)
        variance = (recording.scatter(indices[off]) - drift) / max(len(off) - baseline.shape[1], 1)
    snr_db = decibels(estimate.image, np.asarray(variance))
    return replace(estimate, image=estimate.image * (snr_db > TIME_LIMIT_DB), snr_db=snr_db)


def _whole_periods(stretch: Stretch) -> tuple[Array, Array, float]:
    frequency = stretch.waveform.frequency
    if frequency is None:
        raise PlmlError("no periodic signal of four periods or more found; try --method auto")
    count = round(min(int(frequency * len(stretch.indices) + 0.05), MAX_PERIODS) / frequency)
    return stretch.indices[:count], stretch.waveform.levels[:count], frequency


def _baseline(count: int, frequency: float) -> Array:
    """Orthonormal columns that span a pixel's moving baseline: a slope, and all that is slower than f/2."""
    time = (np.arange(count) + 0.5) / count
    cosines = np.cos(np.pi * np.outer(time, np.arange(int(frequency * count) - 1)))
    return np.linalg.qr(np.column_stack([cosines, time]))[0]


def _less(weights: Array, baseline: Array) -> Array:
    """Weights that act as if each pixel's baseline had been removed first."""
    return weights - weights @ baseline @ baseline.T


def _on_less_off(recording: AlignedFrames, indices: Array, levels: Array, baseline: Array) -> Estimate:
    settled = np.isin(np.arange(len(levels)), np.concatenate(find_batches(levels)))
    on, off = settled & (levels > 0.5), settled & (levels < 0.5)
    if on.sum() < 2 or not off.any():
        raise PlmlError("the signal has no clear on and off levels; try --method auto")
    odd = on & (np.cumsum(on) % 2 == 1)
    weights = [mean_difference(on, off), mean_difference(odd, on & ~odd), *single_frame_weights(levels)]
    images = recording.sums(indices, _less(np.array(weights), baseline))
    return Estimate(images[0], indices, images[1], images[2:])
