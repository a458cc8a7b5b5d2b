"""What every labelling tool exchanges: a picture of one module, with boxes on it."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from plml.records import Array

IMAGE_FOLDER = "images"
NEST = 0.03  # of a cell: its further boxes lie one inside the other, so that each can be seen and picked


@dataclass(frozen=True)
class Box:
    """A class in a rectangle. Edges are shares of the picture's width and height."""

    name: str
    left: float
    top: float
    right: float
    bottom: float
    score: float | None = None

    @classmethod
    def around(cls, name: str, points: Iterable[Iterable[float]], size: tuple[float, float]) -> "Box":
        """The smallest box that holds these (x, y) points of a picture of `size`."""
        xy = np.array(list(points), float).reshape(-1, 2)
        if not (np.isfinite(xy).all() and min(size) > 0):
            raise ValueError(f"a {name} box has no valid coordinates")
        return cls(str(name), *(xy.min(axis=0) / size).tolist(), *(xy.max(axis=0) / size).tolist())

    def in_pixels(self, width: float, height: float) -> tuple[float, float, float, float]:
        """Left, top, right and bottom."""
        return self.left * width, self.top * height, self.right * width, self.bottom * height


@dataclass(frozen=True)
class Sheet:
    """One module as it goes to a tool."""

    file: str  # in IMAGE_FOLDER
    width: int
    height: int
    boxes: tuple[Box, ...]
    image: str
    module: int
    uncertainty: float


@dataclass(frozen=True)
class Correction:
    """One module as it comes back."""

    file: str
    boxes: tuple[Box, ...] | None  # None: the export does not hold them
    submitted: bool = False  # by a person; only Label Studio records this


def boxes_of(flags: Mapping[str, Array], scores: Mapping[str, Array]) -> tuple[Box, ...]:
    """A box for each cell and class whose flag is 1."""
    boxes = []
    depth: dict[tuple[int, int], int] = {}
    for name, flagged in flags.items():
        rows, cols = flagged.shape
        for row, col in np.argwhere(flagged == 1).tolist():
            depth[row, col] = depth.get((row, col), -1) + 1
            inset = min(NEST * depth[row, col], 0.3)
            edges = (
                (col + inset) / cols,
                (row + inset) / rows,
                (col + 1 - inset) / cols,
                (row + 1 - inset) / rows,
            )
            score = float(scores[name][row, col]) if name in scores else math.nan
            boxes.append(Box(name, *edges, None if math.isnan(score) else round(score, 4)))
    return tuple(boxes)


def cells_under(box: Box, rows: int, cols: int) -> Array:
    """Which cells a box means, whether it was drawn round one, round several, or round the fault alone."""
    return np.outer(_covered(box.top, box.bottom, rows), _covered(box.left, box.right, cols))


def _covered(start: float, end: float, count: int) -> Array:
    """The rows or columns that hold half of the span, or of which it covers half."""
    low = max(start, 0) * count
    high = max(min(end, 1) * count, low + 1e-6)
    overlap = np.minimum(high, np.arange(count) + 1) - np.maximum(low, np.arange(count))
    return (overlap >= 0.4999 * min(high - low, 1)) & (end >= 0)


def turned(corners: Iterable[Iterable[float]], centre: tuple[float, float], degrees: float) -> Array:
    """Points turned clockwise on the screen, as the tools turn a rectangle."""
    cos, sin = math.cos(math.radians(degrees)), math.sin(math.radians(degrees))
    return (np.array(list(corners), float) - centre) @ np.array([[cos, sin], [-sin, cos]]) + centre


def rectangle(left: float, top: float, right: float, bottom: float) -> list[tuple[float, float]]:
    return [(left, top), (right, top), (right, bottom), (left, bottom)]
