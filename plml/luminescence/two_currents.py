"""A second picture of the same modules at a tenth of the current: crack modes and voltage drop."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

import cv2
import numpy as np

from plml.errors import PlmlError
from plml.geometry.warp import cells_in_view, cut_tiles, frame_corners, homography, mosaic, transform
from plml.luminescence.crack_modes import MAX_DROP_V, DarkAreas, dark_areas
from plml.luminescence.dark_area import cell_brightness
from plml.luminescence.measure import LuminescenceMeasurement
from plml.luminescence.power import estimate_loss
from plml.records import Array, Picture, Source

ALIGNMENT_SIDES = (160, 640)  # pixels along the longer side, coarse then fine
MIN_CORRELATION = 0.6  # between the detail of the two pictures, once aligned
TILE_SIDE = 96  # dark areas are broad, and the low-current picture is noisy
MIN_CHANGED_SHARE = 0.002  # of a module: an eighth of one cell in 60, and more than misalignment leaves
BRIGHTER = 1.5  # more than a camera's automatic exposure leaves between two pictures
SWAPPED = (
    "the two currents may be swapped, which makes the crack modes wrong; "
    "--low-current names the picture at about 0.1 Isc"
)


def low_current_source(name: str, low_current: Path) -> Source:
    """The partner of the image `name`: the file given, or the one of that name in the folder given."""
    if not low_current.is_dir():
        return Source.at(low_current)
    partner = low_current / name
    if not partner.exists():
        raise PlmlError(f"has no partner {partner}; give both pictures the same name", name)
    return Source.at(partner)


def compare_currents(
    modules: Iterable[LuminescenceMeasurement], high: Picture, low: Picture
) -> list[LuminescenceMeasurement]:
    """Add each cell's dark area and voltage drop, and a `voltage_drop` map in which 255 is 150 mV.

    The bounds of the power loss are narrowed too.
    Both pictures are corrected for the camera, and the modules were found in `high`.
    """
    high_pixels, low_pixels = _above_black(high), _above_black(low)
    matrix = align(high_pixels, low_pixels)
    warnings = tuple(f"at the low current: {warning}" for warning in low.warnings)
    compared = (_compare(module, high_pixels, low_pixels, matrix) for module in modules)
    return [replace(module, warnings=module.warnings + warnings) for module in compared]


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


def _above_black(picture: Picture) -> Array:
    pixels = picture.pixels.astype(np.float32)
    if picture.modality in ("dpl", "pcc"):
        return pixels
    black = np.percentile(cv2.blur(pixels, (5, 5))[::4, ::4], 0.5)  # the offset weighs more at low current
    return (pixels - black).astype(np.float32)


def _compare(
    module: LuminescenceMeasurement, high: Array, low: Array, matrix: Array
) -> LuminescenceMeasurement:
    grid = module.grid
    width, height = (max(round(TILE_SIDE * side / grid.px_per_cell), 8) for side in grid.cell_size)
    in_low = replace(grid, cells=transform(matrix, grid.cells))
    high_tiles, low_tiles = cut_tiles(high, grid, (width, height)), cut_tiles(low, in_low, (width, height))
    areas = dark_areas(high_tiles, low_tiles)
    seen = cells_in_view(grid.cells, high.shape) & cells_in_view(in_low.cells, low.shape)
    cells = replace(
        module.cells,
        dark_area_mode=np.where(seen, areas.modes, ""),
        voltage_drop_mv=np.where(seen, 1000 * areas.cell_drops_v, np.nan),
    )
    drops = cv2.convertScaleAbs(mosaic(areas.drops_v * seen[..., None, None]), alpha=255 / MAX_DROP_V)
    swapped = _looks_swapped(areas, low_tiles.mean() > BRIGHTER * high_tiles.mean())
    warnings = module.warnings + (SWAPPED,) * swapped
    if module.loss and seen.all() and not swapped:
        at_high, at_low = (cell_brightness(each, seen, grid.cell_size) for each in (high_tiles, low_tiles))
        if at_high and at_low:
            narrowed = estimate_loss(at_high, cells.rel_intensity, at_low)
            module = replace(module, loss=narrowed.within(module.loss))
    return replace(module, cells=cells, maps={**module.maps, "voltage_drop": drops}, warnings=warnings)


def _looks_swapped(areas: DarkAreas, low_is_brighter: bool) -> bool:
    """Exposure can make either picture the brighter, so that counts only where the dark areas do not tell."""
    if max(areas.lights_up, areas.goes_dark) < MIN_CHANGED_SHARE:
        return bool(low_is_brighter)
    return areas.goes_dark > areas.lights_up
