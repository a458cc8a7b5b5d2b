"""The frozen records that the stages hand to each other.

Points are (x, y) in pixels of the input image, with pixel centres on whole numbers. Four corners
run top left, top right, bottom right, bottom left. What cannot be measured is NaN or None, never 0.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Value = float | int | str | None
Modality = Literal["el", "dpl", "pcc", "ir"]
Kind = Literal["scene", "module", "cell"]

ACTIONS = ("none", "observe", "investigate", "replace")  # least to most urgent


@dataclass(frozen=True)
class Source:
    """One thing to inspect: a file, a member of an archive, or a folder of frames."""

    name: str  # the `image` column
    path: Path
    member: str | None = None  # path inside the archive at `path`

    @staticmethod
    def at(path: Path, member: str | None = None) -> "Source":
        """A source that messages name by its whole path."""
        return Source(str(path / member if member else path), path, member)


@dataclass(frozen=True, eq=False)
class Picture:
    """One channel of pixels in the file's own bit depth, or temperatures in °C."""

    pixels: Array
    modality: Modality | None = None  # set only where the file itself tells
    radiometric: bool = False  # the pixels are temperatures
    meta: Mapping[str, Value] = field(default_factory=dict)  # latitude, longitude, taken_at
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Grid:
    """Where one module and its cells lie in an image."""

    corners: Array  # (4, 2)
    cells: Array  # (rows, cols, 4, 2); (0, 0, 4, 2) where the cells cannot be told apart
    confidence: float = 1.0
    partial: bool = False  # the frame's edge cuts the module
    warnings: tuple[str, ...] = ()

    @property
    def rows(self) -> int:
        return int(self.cells.shape[0])

    @property
    def cols(self) -> int:
        return int(self.cells.shape[1])

    @property
    def cell_size(self) -> tuple[float, float]:
        """Median width and height of a cell in pixels; NaN without cells."""
        if not self.cells.size:
            return (np.nan, np.nan)
        sides = np.linalg.norm(self.cells - np.roll(self.cells, -1, axis=2), axis=3)
        return float(np.median(sides[..., 0::2])), float(np.median(sides[..., 1::2]))

    @property
    def px_per_cell(self) -> float:
        """Pixels along a cell's longer side, which cutting the cell in half leaves the same."""
        return max(self.cell_size)


@dataclass(frozen=True)
class Series:
    """One set of points in a chart."""

    label: str
    x: tuple[float, ...]
    y: tuple[float, ...]
    style: Literal["line", "points", "bars"] = "line"


@dataclass(frozen=True)
class Chart:
    """A small plot for the report, as data."""

    title: str
    x_label: str
    y_label: str
    series: tuple[Series, ...]


@dataclass(frozen=True, eq=False)
class ModuleResult:
    """What was measured on one module, and what follows from it.

    `cells` and `values` are keyed by the column that they fill in cells.csv and modules.csv.
    """

    grid: Grid
    modality: Modality
    cells: Mapping[str, Array]  # each (rows, cols): floats with NaN for unknown, or strings
    values: Mapping[str, Value]
    warnings: tuple[str, ...] = ()
    view: Array | None = None  # the rectified module, uint8, every cell the same size
    view_range: tuple[float, float] | None = None  # °C at 0 and at 255 in a radiometric view
    maps: Mapping[str, Array] = field(default_factory=dict)  # uint8 probability, spanning the view
    charts: tuple[Chart, ...] = ()


@dataclass(frozen=True, eq=False)
class ImageResult:
    """The modules of one image in reading order, and the figures that hold for all of them."""

    name: str
    shape: tuple[int, int]  # height, width
    modules: tuple[ModuleResult, ...]
    values: Mapping[str, Value] = field(default_factory=dict)  # columns of each module's row
    charts: tuple[Chart, ...] = ()
