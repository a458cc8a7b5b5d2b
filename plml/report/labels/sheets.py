"""What every labelling tool exchanges: a picture of one module, with boxes on it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from plml.records import Array
from plml.report.labels.shapes import Box, Shape

IMAGE_FOLDER = "images"
NEST = 0.03  # of a cell: its further boxes lie one inside the other, so that each can be seen and picked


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
class Annotation:
    """One module as it comes back."""

    file: str
    shapes: tuple[Shape, ...] | None  # None: the export does not tell
    submitted: bool = False  # by a person; only Label Studio records this
    time: str = ""  # of the submission, in ISO 8601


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
