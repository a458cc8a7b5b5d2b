"""Temperature steps of cells, substrings and modules against their neighbours.

Wind and mounting spread smooth gradients of up to 8 K over sound modules, whereas faults are steps
(IEA-PVPS T13-10:2018, §2.2). So a smooth surface is fitted to the sound parts and taken away first.
The unit is the image's own: kelvin, or grey levels.
"""

from dataclasses import dataclass

import cv2
import numpy as np

from plml.records import Array

SAMPLES = 6  # along each side of a cell in a module's face
MIN_STEP_K = 2.5  # the report's smallest difference that is surely not an artefact
HOT_CELL_STEPS = 1.6  # a junction box warms its cell by a little over one step
SOUND_PERCENTILE = 35  # faults are warm and may take over half of a module
MIN_PATCHWORK_CELLS = 5  # one row of six along the frame counts, a few hot cells do not
MIN_PATCHWORK_SHARE = 0.06
NEIGHBOURS = 6


@dataclass(frozen=True, eq=False)
class Steps:
    """What stands out on one portrait module."""

    pattern: str  # none, hot_cell, warm_substring, cool_substring or patchwork
    cell: float  # of the warmest cell
    substring: float  # of the substring that differs most
    substrings: int  # how many differ about as much
    cells: Array  # (rows, cols): the warmest quarter of each cell above the sound cells
    patchwork: Array  # (rows, cols) bool
    level: float  # of the sound cells, not a step


def measure_steps(face: Array, min_step: float, aligned: bool, injected: bool = False) -> Steps:
    """Measure a portrait module, rectified to SAMPLES × SAMPLES pixels a cell.

    Unless `aligned`, the number of cells along it is a guess. Under `injected` current, inactive parts
    are cooler than the rest, not warmer.
    """
    sign = -1 if injected else 1
    face = np.pad(face[1:-1, 1:-1], 1, "edge")  # the outermost samples are part frame and ground
    surface = sign * _sound_surface(sign * face, min_step)
    residual = (face - surface).astype(np.float32)
    peaks = cv2.blur(residual, (3, 3))
    cells = cell_blocks(peaks, 1).max(axis=2)
    hottest = float(cells.max() if aligned else peaks[2:-2, 2:-2].max())

    faults = sign * np.median(cell_blocks(residual, 1), axis=2)
    patchwork = faults > max(min_step, faults.max() / 4)  # a very hot cell warms those beside it
    strips = _substring_steps(sign * residual)
    substring = float(strips.max())
    if substring >= min_step:
        pattern = "cool_substring" if injected else "warm_substring"
    elif patchwork.sum() >= max(MIN_PATCHWORK_CELLS, MIN_PATCHWORK_SHARE * patchwork.size):
        pattern = "patchwork"
    else:
        pattern = "hot_cell" if min(hottest, _spot_step(peaks)) >= HOT_CELL_STEPS * min_step else "none"
    patchwork &= pattern == "patchwork"
    count = int((strips >= max(min_step, substring / 2)).sum())
    return Steps(
        pattern, hottest, sign * substring or 0.0, count, cells, patchwork, float(np.median(surface))
    )


def cell_blocks(face: Array, rim: int) -> Array:
    """A face as (rows, cols, samples), without the outer `rim` samples of each cell."""
    rows, cols = face.shape[0] // SAMPLES, face.shape[1] // SAMPLES
    blocks = face.reshape(rows, SAMPLES, cols, SAMPLES)[:, rim:-rim, :, rim:-rim]
    return blocks.transpose(0, 2, 1, 3).reshape(rows, cols, -1)


def module_steps(centres: Array, levels: Array, min_step: float, reach: float = np.inf) -> Array:
    """How much warmer each module is than the nearest sound ones; NaN without two of them within `reach`."""
    offsets = (centres - centres.mean(axis=0)) / np.ptp(centres, axis=0).max().clip(1)
    residual = _remove_trend(np.column_stack([np.ones(len(levels)), offsets]), levels, min_step)
    distances = np.linalg.norm(centres[:, None] - centres, axis=2)
    distances[:, residual >= min_step] = np.inf
    np.fill_diagonal(distances, np.inf)
    steps = np.full(len(levels), np.nan)
    for index, apart in enumerate(distances):
        nearest = np.argsort(apart)[: min((apart < reach).sum(), NEIGHBOURS)]
        if len(nearest) > 1:
            steps[index] = residual[index] - np.median(residual[nearest])
    return steps


def _sound_surface(face: Array, min_step: float) -> Array:
    """A second-order surface through the cells that are not warm."""
    y, x = np.indices(face.shape) - (np.array(face.shape)[:, None, None] - 1) / 2
    # A step spoils few slopes from cell to cell, so their median is the gradient.
    across, along = (
        np.median(lines[SAMPLES:] - lines[:-SAMPLES]) if len(lines) > SAMPLES else 0
        for lines in (face.T, face)
    )
    plane = (x * across + y * along) / SAMPLES
    x, y = x.ravel() / x.max(), y.ravel() / y.max()
    terms = np.column_stack([np.ones_like(x), x, y, x * y, x * x, y * y])
    return face - _remove_trend(terms, (face - plane).ravel(), min_step).reshape(face.shape)


def _remove_trend(terms: Array, values: Array, min_step: float) -> Array:
    """The values less a fit to the sound ones, which spreads out from those at the sound level."""
    residual = values - np.percentile(values, SOUND_PERCENTILE, method="lower")
    for _ in range(4):
        sound = np.abs(residual) <= min_step / 2
        if not sound.any():
            break
        basis = terms[sound]
        damping = 0.003 * len(basis) * np.eye(terms.shape[1])  # no wild slopes from a narrow strip
        residual = residual - terms @ np.linalg.solve(basis.T @ basis + damping, basis.T @ residual[sound])
    return residual


def _spot_step(peaks: Array) -> float:
    """The warmest spot above the rest of its lines: a camera's sharpening draws bright ones along a frame."""
    for axis in (0, 1):
        peaks = peaks - np.median(peaks, axis=axis, keepdims=True).clip(0)
    return float(peaks[2:-2, 2:-2].max())


def _substring_steps(residual: Array) -> Array:
    """For each strip two cells wide, its step if it is evenly warm along the module or half of it, else 0."""
    count = max(residual.shape[1] // SAMPLES // 2, 1)
    steps = np.zeros(count)
    for part in (residual, *np.array_split(residual, 2)):  # a half-cut module's halves can differ
        strips = [
            strip[2:-2, 2:-2] if len(strip) > 4 else strip for strip in np.array_split(part, count, axis=1)
        ]
        low, middle, high = np.array([np.percentile(strip, [10, 50, 90]) for strip in strips]).T
        coolest = middle.argmin()
        rise = middle - middle[coolest]
        even = np.maximum(middle - low, high[coolest] - middle[coolest]) < rise / 2
        steps = np.maximum(steps, rise * even)
    return steps
