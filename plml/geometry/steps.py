"""A picture of each step of the search, to see where an image goes wrong."""

from collections.abc import Sequence

import cv2
import numpy as np

from plml.geometry.outline import fit_corners, median_filter, threshold
from plml.geometry.search import FIRST_PX, lit_hull
from plml.geometry.views import Locator, Photo, look_at_box
from plml.geometry.warp import cut_tiles, frame_corners, mosaic
from plml.records import Array, Grid

PICTURE_PX = 1400
LINE_BGR = (0, 159, 230)  # orange, which stands out on grey for every kind of colour vision
MAP_BGR = np.array([LINE_BGR, (150, 150, 150), (110, 55, 0)])  # borders, centres, module area


def chain_pictures(pixels: Array, grids: Sequence[Grid], locator: Locator) -> dict[str, Array]:
    """8-bit pictures by the name of their step, in order; the coloured ones are BGR."""
    photo = Photo(pixels)
    small, factor = photo.reduced(PICTURE_PX)
    black, white = np.percentile(median_filter(small), (0.3, 99.7))

    def grey(light: Array) -> Array:
        return (np.clip((light - black) / max(white - black, 1e-30), 0, 1) * 255).astype(np.uint8)

    def drawn(polygons: Sequence[Array]) -> Array:
        points = [np.rint((polygon + 0.5) / factor - 0.5).astype(np.int32) for polygon in polygons]
        return cv2.polylines(
            cv2.cvtColor(grey(small), cv2.COLOR_GRAY2BGR), points, True, LINE_BGR, 1, cv2.LINE_AA
        )

    median = median_filter(small)
    pictures = {"input": grey(small), "median": grey(median), "threshold": threshold(median) * np.uint8(255)}
    if len(hull := lit_hull(photo)) > 3:
        pictures |= {"hull": drawn([hull]), "edges": drawn([fit_corners(hull)])}
    if grids:
        pictures["lattice"] = drawn([cell for grid in grids for cell in grid.cells.reshape(-1, 4, 2)])
    for number, grid in enumerate(grids, 1):
        width, height = (max(round(side / factor), 8) for side in grid.cell_size)
        tiles = grey(cut_tiles(pixels, grid, (width, height)))
        pictures[f"warp_module_{number}"] = mosaic(tiles)
        pictures[f"cells_module_{number}"] = mosaic(
            np.pad(tiles, [(0, 0)] * 2 + [(2, 2)] * 2, constant_values=255)
        )
    maps = look_at_box(photo, locator, frame_corners(pixels.shape)[::2], FIRST_PX)
    colours = np.dstack([maps.border, maps.centre, maps.area * (1 - maps.border)]) @ MAP_BGR
    return pictures | {"maps": cv2.resize(colours.clip(0, 255).astype(np.uint8), small.shape[::-1])}
