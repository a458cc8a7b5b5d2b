"""What ties a correction to the module that a person saw, whatever number a later run gives it.

An anchor is text, `origin/ROWSxCOLS/corners`, so that it passes through the page and a spreadsheet.
"""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from plml.io.corrections import Correction
from plml.records import Grid, ImageMeasurement, ImageResult, Measurement, ModuleResult

MAX_SHIFT = (
    0.3  # of a cell: another locator moves a corner less, and a grid that is one row off moves it more
)
ANCHOR = re.compile(r"([0-9a-f]*-[0-9a-f]*)/([0-9]{1,4})x([0-9]{1,4})/((?:-?[0-9]{1,9}_){7}-?[0-9]{1,9})")

IMAGE_CHANGED = "the image has changed"
GRID_CHANGED = "the module's grid has changed"
NO_RESULT = "this run has no result for the image"


class Placed(NamedTuple):
    """An image's corrections by the present number of their module, and the others with their cause.

    Those that apply are anchored to the module as it is now.
    """

    applied: dict[int, list[Correction]]
    set_aside: list[tuple[Correction, str]]


def anchor_of(origin: str, grid: Grid) -> str:
    corners = "_".join(str(round(number)) for number in grid.corners.ravel().tolist())
    return f"{origin}/{grid.rows}x{grid.cols}/{corners}"


def place(image: ImageMeasurement | ImageResult | None, corrections: Iterable[Correction]) -> Placed:
    """Find the module of each correction, by its anchor."""
    placed = Placed(defaultdict(list), [])
    found: dict[str, int | str] = {}
    anchors: dict[int, str] = {}
    for each in corrections:
        if each.seen not in found:
            found[each.seen] = NO_RESULT if image is None else find_module(image, each.seen)
        if isinstance(outcome := found[each.seen], str):
            placed.set_aside.append((each, outcome))
        elif image:
            if outcome not in anchors:
                anchors[outcome] = anchor_of(image.origin, image.modules[outcome - 1].grid)
            placed.applied[outcome].append(each._replace(module=outcome, seen=anchors[outcome]))
    return placed


def find_module(image: ImageMeasurement | ImageResult, anchor: str) -> int | str:
    """The number of the module that an anchor means, or why there is none."""
    parts = ANCHOR.fullmatch(anchor)
    # An origin is a stamp of the file and a checksum of its pixels. Either will do: other options for
    # reading the file keep the first, and a copy of it keeps the second.
    if not parts or not set(filter(None, parts[1].split("-"))) & set(image.origin.split("-")):
        return IMAGE_CHANGED
    rows, cols = int(parts[2]), int(parts[3])
    corners = np.array(parts[4].split("_"), float).reshape(4, 2)
    sides = np.linalg.norm(corners - np.roll(corners, -1, axis=0), axis=1)
    slack = 1 + MAX_SHIFT * min(sides[0] / max(cols, 1), sides[1] / max(rows, 1))
    modules: Sequence[Measurement | ModuleResult] = image.modules
    shifts = {
        number: np.linalg.norm(module.grid.corners - corners, axis=1).max()
        for number, module in enumerate(modules, 1)
        if (module.grid.rows, module.grid.cols) == (rows, cols)
    }
    nearest = min(shifts, key=shifts.__getitem__, default=None)
    return GRID_CHANGED if nearest is None or shifts[nearest] > slack else nearest
