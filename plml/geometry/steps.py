"""A picture of each step of the chain, to see where an image goes wrong."""

from collections.abc import Sequence

import cv2
import numpy as np

from plml.geometry.blocks import is_usable, lit_hull, lit_mask
from plml.geometry.outline import fit_corners, median_filter
from plml.geometry.sheet import Photo
from plml.geometry.warp import cut_tiles, mosaic
from plml.records import Array, Grid

PICTURE_PX = 1400
LINE_BGR = (0, 159, 230)  # orange, which stands out on grey for every kind of colour vision


def chain_pictures(pixels: Array, grids: Sequence[Grid]) -> dict[str, Array]:
    """8-bit pictures by the name of their step, in order; the coloured ones are BGR."""
    photo = Photo(pixels)
    factor = photo.factor_for(max(pixels.shape) / PICTURE_PX)
    grey, mask = _grey(photo.at(factor)), lit_mask(photo)

    def drawn(polygons: Sequence[Array]) -> Array:
        points = [np.rint((polygon + 0.5) / factor - 0.5).astype(np.int32) for polygon in polygons]
        return cv2.polylines(cv2.cvtColor(grey, cv2.COLOR_GRAY2BGR), points, True, LINE_BGR, 1, cv2.LINE_AA)

    pictures = {
        "input": grey,
        "median": median_filter(grey),
        "threshold": cv2.resize(mask * 255, grey.shape[::-1], interpolation=cv2.INTER_NEAREST),
    }
    if is_usable(hull := lit_hull(photo, mask)):
        pictures |= {"hull": drawn([hull]), "edges": drawn([fit_corners(hull)])}
    if grids:
        pictures["lattice"] = drawn([cell for grid in grids for cell in grid.cells.reshape(-1, 4, 2)])
    for number, grid in enumerate(grids, 1):
        width, height = (max(round(side / factor), 8) for side in grid.cell_size)
        tiles = _grey(
            (cut_tiles(pixels, grid, (width, height)) - photo.black) / max(photo.white - photo.black, 1e-30)
        )
        pictures[f"warp_module_{number}"] = mosaic(tiles)
        pictures[f"cells_module_{number}"] = mosaic(
            np.pad(tiles, [(0, 0)] * 2 + [(2, 2)] * 2, constant_values=255)
        )
    return pictures


def _grey(light: Array) -> Array:
    return (np.clip(light, 0, 1) * 255).astype(np.uint8)
