"""Crack modes and voltage drop from one module at two currents (IEA-PVPS T13-10:2018, §3.2.3).

Resistance across a crack darkens the part behind it at Isc, but hardly at a tenth of that. Mode A is a
crack with no dark area, B an area that lights up at the low current, and C one that stays dark.
"""

from collections.abc import Callable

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

    ΔU = V_T ln(reference / intensity), for linear counts above the noise floor.
    """
    thermal_voltage_v = THERMAL_VOLTAGE_V * temp_k / 300
    ratio = np.maximum(intensity / reference, np.exp(-MAX_DROP_V / thermal_voltage_v))
    return -thermal_voltage_v * np.log(ratio)


def crack_modes(high: Array, low: Array, cracked: Array) -> tuple[Array, Array, Array]:
    """Compare aligned (rows, cols, height, width) tiles at Isc and at 0.1 Isc.

    Gives each cell's mode ("A", "B", "C" or ""), the voltage drop in volts across its darkest area of
    `MIN_AREA`, and that of every pixel. `cracked` marks the cells known to have a crack.
    """
    at_high, at_low = _against_sound_part(high), _against_sound_part(low)
    # Chamfers, busbars and gaps are dark in every cell. Each cell is judged against the usual one.
    usual_high, usual_low = (np.median(tiles, axis=(0, 1)) for tiles in (at_high, at_low))
    if cracked.size < 4:
        usual_high = usual_low = np.ones(high.shape[2:])
    judged = usual_high > DARK_LEVEL
    rim_y, rim_x = np.ceil(RIM * np.array(judged.shape)).astype(int)
    judged[:rim_y] = judged[-rim_y:] = judged[:, :rim_x] = judged[:, -rim_x:] = False
    at_high = np.where(judged, at_high / np.maximum(usual_high, DARK_LEVEL), 1)
    at_low = np.where(judged, at_low / np.maximum(usual_low, DARK_LEVEL / 2), 1)

    dark = at_high < DARK_LEVEL
    stays_dark = dark & (at_low < DARK_LEVEL) & (at_low < RECOVERY * np.maximum(at_high, DEAD_CELL))
    has_dark, has_cut_off = (_patch_area(mask) >= MIN_AREA for mask in (dark, stays_dark))
    modes = np.select([has_cut_off, has_dark, cracked], ["C", "B", "A"], "")
    drops = voltage_drop(at_high, 1.0).clip(0)
    return modes, np.percentile(drops, 100 * (1 - MIN_AREA), axis=(2, 3)), drops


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
