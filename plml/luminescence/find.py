"""The modules of a luminescence image, found with the shipped locator or the user's own."""

from pathlib import Path

from plml.classify.locator import load_locator
from plml.geometry.find import find_grids
from plml.geometry.lens import Calibration
from plml.records import Array, Grid, Kind


def find_modules(
    pixels: Array,
    kind: Kind = "scene",
    grid: tuple[int, int] | None = None,
    corners: Array | None = None,
    lens: Calibration | None = None,
    *,
    locator: str | Path | None = None,
) -> list[Grid]:
    """Find the modules of a luminescence image, and the cells of each.

    Args:
        pixels: A 2-D image of any bit depth.
        kind: What it shows: a "scene" to search, exactly one "module", or one "cell".
        grid: The rows and columns of each module as the image is shown, if they are not to be counted.
        corners: The outer corners of one module's cells as (4, 2) of x and y, in any order.
        lens: A camera calibration. Without it, one radial term is estimated.
        locator: The folder of a locator of your own.

    Returns:
        A `Grid` for each module, line by line from the top left.

    Raises:
        PlmlError: If there is no module.
    """
    return find_grids(pixels, load_locator(locator), kind, grid, corners, lens)
