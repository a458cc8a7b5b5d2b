"""Crack modes and voltage drop from one module at two currents (IEA-PVPS T13-10:2018, §3.2.3).

Resistance across a crack darkens the part behind it at Isc, but hardly at a tenth of that. Mode A is a
crack with no dark area, B an area that lights up at the low current, and C one that stays dark.
"""

from collections.abc import Callable
from dataclasses import dataclass

import cv2
import numpy as np

from plml.records import Array

THERMAL_VOLTAGE_V = 0.02585  # at 300 K
MAX_DROP_V = 0.15  # what 12 bits can resolve above their noise
SOUND_PERCENTILE = 85  # of a cell: its well-connected part
DARK_LEVEL = 0.5  # of that part
RECOVERY = 1.4  # how much brighter, against that part, an area must be at the low current to have lit up
MIN_AREA = 0.02  # of a cell
RIM = 0.05  # of each side, where the gap between cells shows
PATCH = 0.09  # of the cell's side: anything narrower is a busbar, a finger or the crack itself
DEAD_CELL = 0.15  # of the module's usual cell


def voltage_drop(intensity: Array, reference: Array | float, temp_k: float = 300.0) -> Array:
    """Junction voltage below that of the reference area, in volts, up to what a camera resolves.

    ΔU = V_T ln(reference / intensity), with V_T = kT/q (IEA-PVPS T13-10:2018, §3.2.3).

    Args:
        intensity: Luminescence in linear counts above the noise floor.
        reference: That of a well-connected area, in the same counts.
        temp_k: The cell's temperature in kelvin.

    Returns:
        The drop of each pixel, at most `MAX_DROP_V`; negative where it outshines the reference.
    """
    thermal_voltage_v = THERMAL_VOLTAGE_V * temp_k / 300
    ratio = np.maximum(intensity / reference, np.exp(-MAX_DROP_V / thermal_voltage_v))
    return -thermal_voltage_v * np.log(ratio)


@dataclass(frozen=True, eq=False)
class DarkAreas:
    """What two currents show of a module. A cracked cell with no dark area is mode A."""

    modes: Array  # (rows, cols): "B", "C", or "" for no dark area
    cell_drops_v: Array  # (rows, cols): across each cell's darkest area of `MIN_AREA`
    drops_v: Array  # of every pixel of the tiles
    lights_up: float  # the share of the module that is dark at the high current only
    goes_dark: float  # and at the low current only, which resistance cannot cause


def dark_areas(high: Array, low: Array) -> DarkAreas:
    """Compare aligned (rows, cols, height, width) tiles at Isc and at 0.1 Isc."""
    at_high, at_low = _against_sound_part(high), _against_sound_part(low)
    # Chamfers, busbars and gaps are dark in every cell. Each cell is judged against the usual one.
    usual_high, usual_low = (np.median(tiles, axis=(0, 1)) for tiles in (at_high, at_low))
    if high.shape[0] * high.shape[1] < 4:
        usual_high = usual_low = np.ones(high.shape[2:])
    judged = usual_high > DARK_LEVEL
    rim_y, rim_x = np.ceil(RIM * np.array(judged.shape)).astype(int)
    judged[:rim_y] = judged[-rim_y:] = judged[:, :rim_x] = judged[:, -rim_x:] = False
    at_high = np.where(judged, at_high / np.maximum(usual_high, DARK_LEVEL), 1)
    at_low = np.where(judged, at_low / np.maximum(usual_low, DARK_LEVEL / 2), 1)

    dark = at_high < DARK_LEVEL
    stays_dark = dark & (at_low < DARK_LEVEL) & (at_low < RECOVERY * np.maximum(at_high, DEAD_CELL))
    has_dark, has_cut_off = (_patch_area(mask) >= MIN_AREA for mask in (dark, stays_dark))
    modes = np.select([has_cut_off, has_dark], ["C", "B"], "")
    drops = voltage_drop(at_high, 1.0).clip(0)
    cell_drops = np.percentile(drops, 100 * (1 - MIN_AREA), axis=(2, 3))
    return DarkAreas(modes, cell_drops, drops, _dark_only(at_high, at_low), _dark_only(at_low, at_high))


def _dark_only(here: Array, there: Array) -> float:
    return float(np.mean((here < DARK_LEVEL) & (there > RECOVERY * np.maximum(here, DEAD_CELL))))


def _against_sound_part(tiles: Array) -> Array:
    """Tiles without their fine lines, each over its own sound part; a dead cell over that of the others."""
    patch = _patch(tiles.shape[2:])
    smooth = _each(tiles.astype(np.float32), lambda tile: cv2.GaussianBlur(tile, (0, 0), len(patch) / 8))
    smooth = _each(smooth, lambda tile: cv2.morphologyEx(tile, cv2.MORPH_CLOSE, patch))
    sound = np.percentile(smooth, SOUND_PERCENTILE, axis=(2, 3), keepdims=True)
    usual = max(np.percentile(sound, 75), 1e-12)
    return smooth / np.where(sound < DEAD_CELL * usual, usual, sound)


def _patch_area(masks: Array) -> Array:
    patch = _patch(masks.shape[2:])
    return _each(masks.astype(np.uint8), lambda mask: cv2.morphologyEx(mask, cv2.MORPH_OPEN, patch)).mean(
        (2, 3)
    )


def _patch(shape: tuple[int, ...]) -> Array:
    side = round(PATCH * max(shape)) | 1
    return cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (side, side))


def _each(tiles: Array, change: Callable[[Array], Array]) -> Array:
    return np.array([[change(tile) for tile in row] for row in tiles])
