"""The corners table: pictures whose modules are marked, to train a locator on."""

from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

import cv2
import numpy as np

from plml.errors import PlmlError
from plml.geometry.outline import order_corners
from plml.geometry.warp import even_grid
from plml.io.corners import read_corners
from plml.io.pictures import read_pixels
from plml.io.tables import read_table
from plml.records import Grid, Source
from plml.schema import CORNERS
from plml.simulate.varied import Marked
from plml.train.data.readers.common import SPLITS

MAX_CELLS_ALONG = 60
KEPT_CELL_PX = 80  # twice what the locator looks at
KEPT_SIDE_PX = 640  # but a picture of a few large cells is kept at this size


@dataclass(frozen=True, eq=False)
class MarkedFile:
    """One picture of the table. Those of one `group` show the same modules, and stay in one split."""

    name: str
    path: Path
    group: str
    split: str | None
    grids: tuple[Grid, ...]

    def load(self) -> Marked:
        """The picture, reduced to what training needs."""
        pixels = read_pixels(Source.at(self.path)).astype(np.float32)
        for grid in self.grids:
            if not ((grid.corners.mean(axis=0) > 0) & (grid.corners.mean(axis=0) < pixels.shape[::-1])).all():
                raise PlmlError(
                    "a module's corners lie outside the picture; give them in its pixels", self.path
                )
        scale = min(max(KEPT_CELL_PX / self.grids[0].px_per_cell, KEPT_SIDE_PX / max(pixels.shape)), 1)
        pixels = cv2.resize(pixels, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA)
        return Marked(pixels, tuple((grid.cells + 0.5) * scale - 0.5 for grid in self.grids))


def read_marked(path: Path, images: Path | None = None) -> list[MarkedFile]:
    """A row for each module: `image`, `x0` to `y3`, `rows`, `cols`, and optionally `group` and `split`.

    Pictures are named from the folder `images`, or else from the table's.
    """
    table = read_table(path, required=("image", *CORNERS, "rows", "cols"))
    outlines = {image: list(each) for image, each in read_corners(path).items()}
    counts = np.column_stack([table.numbers("rows"), table.numbers("cols")])
    grids: dict[str, list[Grid]] = defaultdict(list)
    groups: dict[str, str] = {}
    splits: dict[str, str] = {}
    columns = table.paths("image"), table.text("group"), table.text("split")
    for row, (image, group, split) in enumerate(zip(*columns, strict=True)):
        if not all(count in range(1, MAX_CELLS_ALONG + 1) for count in counts[row]):
            raise table.error(row, f"rows and cols must be whole numbers from 1 to {MAX_CELLS_ALONG}")
        if not ((images or path.parent) / image).is_file():
            raise table.error(row, f"image {image!r} not found; name the pictures' folder in data.images")
        if split and split.lower() not in SPLITS:
            raise table.error(row, f"split {split!r} is unknown; write train, val or test, or leave it empty")
        group = groups.setdefault(image, group or image)
        if split and splits.setdefault(group, SPLITS[split.lower()]) != SPLITS[split.lower()]:
            raise table.error(row, f"{group} is also in the split {splits[group]}; keep it in one")
        corners = order_corners(np.reshape(outlines[image].pop(0), (4, 2)))
        grids[image].append(even_grid(corners, *counts[row].astype(int)))
    return [
        MarkedFile(image, (images or path.parent) / image, group, splits.get(group), tuple(grids[image]))
        for image, group in groups.items()
    ]
