"""How bright each part of a cell is against its well-connected part, from the pixels alone."""

from dataclasses import dataclass

import cv2
import numpy as np

from plml.geometry.warp import mosaic
from plml.records import Array

SIDE = 48  # pixels along a cell's longer side: dark areas are broad
MIN_PX_PER_CELL = 16
LINE = 3  # pixels; anything narrower is a busbar, a finger or the crack itself
RIM = 0.04  # of each side, where the gap between cells shows
CHAMFER = 0.18  # of a side, at each corner
CONNECTED_PERCENTILE = 75  # of a cell: its well-connected part. Fitted by benchmarks/power.py
SOUND_PERCENTILE = 75  # of a module's cells
FRAGMENT = 0.6  # of a cell's brightest part: the least that counts as its sound level
MAX_BLACK = 0.3  # of the sound cells; where the darkest pixels are brighter than this, they are not black
MIN_CELLS = 6  # to tell what every cell has from what is wrong with one
UNLIT = 0.15  # of the module's sound cells
WASHED_OUT = 0.75  # of a cell: if its gaps and busbars are no darker, neither would a dark area be
DARK, PARTLY_DARK = 0.25, 0.5  # of the well-connected part


@dataclass(frozen=True, eq=False)
class Brightness:
    """A module's light, cell by cell."""

    relative: Array  # (rows, cols, height, width): 1 for the well-connected part, 0 for black
    with_black: Array  # the same if the darkest pixels are light and not the camera's offset or haze
    counted: Array  # (height, width): the pixels that are cell
    unlit: Array  # (rows, cols): no part of the cell shines

    def areas(self) -> tuple[Array, Array]:
        """The dark and the partly dark share of each cell."""
        inside = self.relative[:, :, self.counted]
        dark, either = (
            np.where(self.unlit, 1, (inside < level).mean(axis=2)) for level in (DARK, PARTLY_DARK)
        )
        return dark, either - dark


def cell_brightness(tiles: Array, seen: Array, cell_size: tuple[float, float]) -> Brightness | None:
    """Of (rows, cols, height, width) tiles of cells this wide and high; None if nothing would show."""
    if not seen.any() or max(cell_size) < MIN_PX_PER_CELL:
        return None
    size = [max(round(SIDE * side / max(cell_size)), 8) for side in cell_size]
    small = np.array(
        [[cv2.resize(np.float32(tile), size, interpolation=cv2.INTER_AREA) for tile in row] for row in tiles]
    )
    darkest = float(np.percentile(small[seen], 0.5))
    smooth = _without_lines(small)
    counted = _cell_mask(size[1], size[0])
    sound = _sound_levels(smooth, counted)
    usual = float(np.percentile(sound[seen], SOUND_PERCENTILE))
    without_gaps = small.min(axis=(2, 3)) > WASHED_OUT * sound[..., 0, 0]
    washed_out = seen.sum() >= MIN_CELLS and without_gaps[seen].mean() > 0.5 and darkest > MAX_BLACK * usual
    if usual <= 0 or washed_out:
        return None
    black = min(max(darkest, 0), MAX_BLACK * usual)
    unlit = sound[..., 0, 0] - black < UNLIT * (usual - black)
    sound[unlit] = usual
    relative, with_black = (smooth - black) / (sound - black), smooth / sound
    if (lit := seen & ~unlit).sum() >= MIN_CELLS:
        # Rounded corners, wide busbars and the dimming between busbars are in every cell, and no loss.
        common = np.percentile(relative[lit], SOUND_PERCENTILE, axis=0)
        counted &= common > PARTLY_DARK
        common = common.clip(PARTLY_DARK, 1)
        relative, with_black = relative / common, with_black / common
    if not counted.any():
        return None
    return Brightness(relative.clip(0, 1), np.maximum(with_black, relative).clip(0, 1), counted, unlit)


def _without_lines(tiles: Array) -> Array:
    rows, cols, height, width = tiles.shape
    closed = cv2.morphologyEx(mosaic(tiles), cv2.MORPH_CLOSE, np.ones((LINE, LINE), np.uint8))
    return closed.reshape(rows, height, cols, width).swapaxes(1, 2)


def _cell_mask(height: int, width: int) -> Array:
    y, x = ((np.minimum(np.arange(n), np.arange(n)[::-1]) + 0.5) / SIDE for n in (height, width))
    return (np.minimum.outer(y, x) > RIM) & (np.add.outer(y, x) > CHAMFER)


def _sound_levels(tiles: Array, counted: Array) -> Array:
    """Each cell's well-connected level, as (rows, cols, 1, 1), even if only a fragment has it."""
    usual, brightest = np.percentile(tiles[:, :, counted], (CONNECTED_PERCENTILE, 98), axis=2)
    return np.maximum(usual, FRAGMENT * brightest)[..., None, None]
