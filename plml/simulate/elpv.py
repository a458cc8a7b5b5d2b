"""The real EL cells of the `elpv-dataset` package, put back together as the modules they came from.

Buerhop-Lutz, Deitsch et al., ZAE Bayern; CC BY-NC-SA 4.0. The package lists loose cells. That each
module is a run of them, row by row, was inferred by a model from the file order.
"""

import importlib.util
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Literal

import cv2
import numpy as np

from plml.errors import PlmlError, require
from plml.records import Array

Split = Literal["train", "val", "test"]

CREDIT = "ELPV cells: Buerhop-Lutz, Deitsch et al., ZAE Bayern, CC BY-NC-SA 4.0"
PID_MODULES = (29, 32, 39)  # model-labelled from the pattern along their bottom row; no electrical proof

_MODULE_COUNT = 44
_SHAPES = {22: (6, 9), 30: (5, 10), 37: (6, 12), 41: (6, 8)}  # all others are 6×10
_SAME_MODULE = {39: 30}  # two photographs of one module
_VAL = (9, 12, 19, 22, 32, 35, 40)
_TEST = (6, 8, 11, 15, 16, 20, 25, 31, 33, 36, 41, 43)


@dataclass(frozen=True)
class ElpvModule:
    """One photographed module: a run of cells in the package's file order."""

    number: int
    rows: int
    cols: int
    first_cell: int  # how many cells come before it

    @property
    def split(self) -> Split:
        return "test" if self.number in _TEST else "val" if self.number in _VAL else "train"

    @property
    def group(self) -> int:
        """The physical module, which no split may cut through."""
        return _SAME_MODULE.get(self.number, self.number)

    @property
    def images(self) -> list[str]:
        """Its cells row by row, as paths below `data_folder()`."""
        return [f"images/cell{self.first_cell + i + 1:04d}.png" for i in range(self.rows * self.cols)]

    def tiles(self, size: int | None = None) -> Array:
        """Its cells as uint8 (rows, cols, h, w): 300×300 as published, or shrunk to `size`."""
        cells = [_read_cell(data_folder() / image, size) for image in self.images]
        return np.reshape(cells, (self.rows, self.cols, *cells[0].shape))

    def defect_probability(self) -> Array:
        """The expert's rating of each cell, (rows, cols) of 0, ⅓, ⅔ or 1. Over ½ counts as `defect`."""
        ratings = [float(_label_rows()[image][0]) for image in self.images]
        return np.reshape(ratings, (self.rows, self.cols))

    @property
    def mono(self) -> bool:
        return _label_rows()[self.images[0]][1] == "mono"


def elpv_modules(*splits: Split) -> list[ElpvModule]:
    """The modules of the given splits in order of number; all 44 if none is given."""
    modules, first_cell = [], 0
    for number in range(1, _MODULE_COUNT + 1):
        rows, cols = _SHAPES.get(number, (6, 10))
        modules.append(ElpvModule(number, rows, cols, first_cell))
        first_cell += rows * cols
    return [module for module in modules if not splits or module.split in splits]


def elpv_module(number: int) -> ElpvModule:
    """The module of that number, counted from 1."""
    return elpv_modules()[number - 1]


def is_installed() -> bool:
    return importlib.util.find_spec("elpv_dataset") is not None


def data_folder() -> Path:
    """The folder with `labels.csv` and `images/`, or an error that says how to install it."""
    return Path(require("elpv_dataset", "demo", "reading ELPV cells").__path__[0]) / "data"


@cache
def _label_rows() -> dict[str, list[str]]:
    lines = (data_folder() / "labels.csv").read_text(encoding="utf-8").splitlines()
    return {image: fields for image, *fields in map(str.split, lines)}


def _read_cell(path: Path, size: int | None) -> Array:
    cell = cv2.imdecode(np.fromfile(path, np.uint8), cv2.IMREAD_GRAYSCALE) if path.is_file() else None
    if cell is None:
        raise PlmlError("missing or damaged; run: pip install --force-reinstall elpv-dataset", path)
    return cell if size is None else cv2.resize(cell, (size, size), interpolation=cv2.INTER_AREA)
