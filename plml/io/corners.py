"""The table in which users give the corners of modules that were not found."""

from pathlib import Path

import numpy as np

from plml.errors import PlmlError
from plml.io.tables import read_table
from plml.records import Array
from plml.schema import CORNERS

EVERY_IMAGE = ""
_ORDER = "give them in order around the module: top left, top right, bottom right, bottom left"

Outlines = dict[str, tuple[tuple[float, ...], ...]]  # by image name, eight numbers for each module


def read_corners(path: Path) -> Outlines:
    """One row for each module, so an edited modules.csv will do."""
    table = read_table(path, required=("image", *CORNERS))
    numbers = np.column_stack([table.numbers(column) for column in CORNERS])
    outlines: Outlines = {}
    for index, (image, corners) in enumerate(zip(table.paths("image"), numbers, strict=True)):
        if not image or not np.isfinite(corners).all():
            raise table.error(index, "a row needs an image and all eight numbers; fill it in or remove it")
        if not _is_convex(corners):
            raise table.error(index, f"the corners outline no module; {_ORDER}")
        outlines[image] = (*outlines.get(image, ()), tuple(corners.tolist()))
    if not outlines:
        raise PlmlError("the table has no rows; add one for each module", path)
    return outlines


def parse_corners(text: str) -> Outlines:
    """Eight numbers, which hold for every image."""
    try:
        corners = np.array(text.replace(",", " ").split(), float).reshape(8)
    except ValueError:
        raise PlmlError(
            "neither a table of corners nor eight numbers x0,y0,x1,y1,x2,y2,x3,y3", text
        ) from None
    if not np.isfinite(corners).all() or not _is_convex(corners):
        raise PlmlError(f"the corners outline no module; {_ORDER}", text)
    return {EVERY_IMAGE: (tuple(corners.tolist()),)}


def _is_convex(corners: Array) -> bool:
    points = corners.reshape(4, 2)
    sides = np.roll(points, -1, axis=0) - points
    turns = np.linalg.det(np.stack([sides, np.roll(sides, -1, axis=0)], axis=1))
    return bool((turns > 0).all() or (turns < 0).all())
