"""Quality figures of an extracted image (Marjavara 2023, §2.8; Terrados et al., §3)."""

import cv2
import numpy as np

from plml.daylight.extraction import Estimate
from plml.records import Array, Value

NOISE_FACTOR = np.sqrt(0.5) * (2 / np.pi) ** -0.5  # from the mean |difference| of two images to the σ of one
MIN_SNR = 5
EMITTING_LEVEL = 0.25  # of the bright cells
UNLIT_LEVEL = 0.04


def snr(signal: Array, difference: Array) -> float | None:
    """Σ signal / Σ(|difference| · √0.5 · (2/π)^−½); None without noise.

    SNR₅₀ takes ½(E₁ + E₂) − B and E₁ − E₂ from single frames. SNR_AVG takes them from the means of the two
    halves of the signal frames, and of the background frames.
    """
    noise = NOISE_FACTOR * np.abs(difference).sum(dtype=float)
    return float(signal.sum(dtype=float) / noise) if noise else None


def decibels(signal: Array, variance: Array) -> Array:
    """10 log₁₀(signal² / variance), kept finite where either is 0."""
    tiny = np.finfo(np.float32).tiny
    return 10 * (np.log10(np.maximum(signal**2, tiny)) - np.log10(np.maximum(variance, tiny)))


def snr_25(snr_db: Array) -> float | None:
    """The mean of the lowest quarter of the pixels' SNR, in dB."""
    return float(snr_db[snr_db <= np.percentile(snr_db, 25)].mean()) if snr_db.size else None


def resolution_bits(image: Array) -> float | None:
    """The bits needed for the mean of the brightest tenth of the pixels."""
    levels = image[image >= np.percentile(image, 90)].mean()
    return float(np.log2(levels)) if levels >= 1 else None


def emitting(image: Array) -> Array:
    """The pixels of the modules. The figures are taken there, so that they do not depend on the framing."""
    smooth = cv2.GaussianBlur(image, (0, 0), 2)
    lit = smooth >= EMITTING_LEVEL * np.percentile(smooth, 99.5)
    inside = cv2.erode(lit.astype(np.uint8), np.ones((5, 5), np.uint8)) > 0  # the blur reaches past the edges
    return inside if inside.any() else lit


def unlit_share(image: Array, halves: Array | None) -> float:
    """The share of the pixels that are zero but for noise. `halves` is E₁ − E₂, with twice its variance."""
    smooth = cv2.GaussianBlur(image, (0, 0), 1)
    noise = 0 if halves is None else cv2.GaussianBlur(halves, (0, 0), 1).std()
    return float(np.mean(np.abs(smooth) < max(UNLIT_LEVEL * np.percentile(smooth, 99), noise)))


def figures(estimate: Estimate) -> dict[str, Value]:
    """SNR₅₀, SNR_AVG, SNR₂₅ and the resolution of the emitting pixels; None if the frames are too few.

    For a method that defines no SNR for each pixel, the noise is that of the image, from E₁ − E₂ nearby.
    """
    image, halves, single, snr_db = estimate.image, estimate.halves, estimate.single, estimate.snr_db
    lit = emitting(image)
    if snr_db is None and halves is not None and halves.any():
        snr_db = decibels(image, cv2.blur(halves**2 / 2, (9, 9)))
    return {
        "snr_50": None if single is None else snr(single[0][lit], single[1][lit]),
        "snr_avg": None if halves is None else snr(image[lit], halves[lit]),
        "snr_25_db": None if snr_db is None else snr_25(snr_db[lit & (image != 0)]),
        "resolution_bits": resolution_bits(image),
    }
