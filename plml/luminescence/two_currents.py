"""A second picture of the same modules at a tenth of the current: crack modes and voltage drop."""

from dataclasses import replace
from pathlib import Path

import cv2
import numpy as np

from plml.daylight.source import linearise
from plml.errors import PlmlError
from plml.geometry.warp import cut_tiles, frame_corners, homography, mosaic, transform
from plml.luminescence.crack_modes import MAX_DROP_V, crack_modes
from plml.records import Array, ImageResult, ModuleResult, Picture, Source

ALIGNMENT_SIDES = (160, 640)  # pixels along the longer side, coarse then fine
MIN_CORRELATION = 0.6  # between the detail of the two pictures, once aligned
TILE_SIDE = 96  # dark areas are broad, and the low-current picture is noisy


def low_current_source(source: Source, low_current: Path) -> Source:
    """The partner of a source: the file given, or the one of the same name in the folder given."""
    if not low_current.is_dir():
        return Source.at(low_current)
    partner = low_current / source.name
    if not partner.exists():
        raise PlmlError(f"has no partner {partner}; give both pictures the same name", source.name)
    return Source.at(partner)


def compare_currents(result: ImageResult, high: Picture, low: Picture) -> ImageResult:
    """Add `crack_mode`, `voltage_drop_mv` and a `voltage_drop` map (255 is 150 mV) to each module."""
    high_pixels, low_pixels = (_linear(picture, result.modules[0]) for picture in (high, low))
    matrix = align(high_pixels, low_pixels)
    warnings = tuple(f"at the low current: {warning}" for warning in low.warnings)
    modules = (_compare(module, high_pixels, low_pixels, matrix) for module in result.modules)
    return replace(
        result, modules=tuple(replace(each, warnings=each.warnings + warnings) for each in modules)
    )


def align(high: Array, low: Array) -> Array:
    """The homography from the pixels of one picture of a view to those of another."""
    matrix = None
    for side in ALIGNMENT_SIDES:
        size = (
            np.maximum(np.rint(np.array(high.shape[::-1]) * side / max(high.shape)), 8).astype(int).tolist()
        )
        fixed, moving = _detail(high, size), _detail(low, size)
        small = frame_corners(fixed.shape)
        from_high, to_low = (
            homography(frame_corners(high.shape), small),
            homography(small, frame_corners(low.shape)),
        )
        if matrix is None:
            guess = np.eye(3)
            guess[:2, 2] = cv2.phaseCorrelate(fixed.copy(), moving.copy())[0]
        else:
            guess = np.linalg.inv(to_low) @ matrix @ np.linalg.inv(from_high)
        criteria = (cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 40, 1e-5)
        try:
            correlation, fitted = cv2.findTransformECC(
                fixed, moving, (guess / guess[2, 2]).astype(np.float32), cv2.MOTION_HOMOGRAPHY, criteria
            )
        except cv2.error:  # it did not converge
            correlation, fitted = 0.0, guess
        matrix = to_low @ fitted @ from_high
    if matrix is None or correlation < MIN_CORRELATION:
        raise PlmlError("the low-current picture does not show the same view; take both from one position")
    return matrix


def _detail(pixels: Array, size: list[int]) -> Array:
    """Gaps and busbars against their surroundings: they stay when the cells' brightness changes."""
    small = cv2.resize(pixels, size, interpolation=cv2.INTER_AREA)
    around = cv2.GaussianBlur(small, (0, 0), max(size) / 40)
    return small / (around + 0.2 * around.max() + 1e-12)


def _linear(picture: Picture, module: ModuleResult) -> Array:
    modality = picture.modality or module.modality
    if modality in ("dpl", "pcc"):
        return linearise(replace(picture, modality=modality)).pixels
    pixels = picture.pixels.astype(np.float32)
    black = np.percentile(cv2.blur(pixels, (5, 5))[::4, ::4], 0.5)  # the offset weighs more at low current
    return (pixels - black).astype(np.float32)


def _compare(module: ModuleResult, high: Array, low: Array, matrix: Array) -> ModuleResult:
    grid = module.grid
    width, height = (max(round(TILE_SIDE * side / grid.px_per_cell), 8) for side in grid.cell_size)
    in_low = replace(grid, cells=transform(matrix, grid.cells))
    cracked = module.cells.get("crack", np.zeros((grid.rows, grid.cols))) == 1
    modes, cell_drops_v, drops_v = crack_modes(
        cut_tiles(high, grid, (width, height)), cut_tiles(low, in_low, (width, height)), cracked
    )
    return replace(
        module,
        cells={**module.cells, "crack_mode": modes, "voltage_drop_mv": 1000 * cell_drops_v},
        maps={**module.maps, "voltage_drop": cv2.convertScaleAbs(mosaic(drops_v), alpha=255 / MAX_DROP_V)},
    )
