"""Cells cut from whole modules, which have no labels; and what ELPVPower's series tell of theirs."""

from collections import Counter
from functools import partial
from pathlib import Path

import cv2
import numpy as np

from plml.geometry.warp import cut_tiles
from plml.io.pictures import read_pixels
from plml.io.tables import read_table
from plml.records import Array, Source
from plml.train.data.readers.common import DataSet
from plml.train.data.readers.corners import MarkedFile, read_marked
from plml.train.data.samples import Frame, Sample

CREDIT = (
    "Hoffmann, Buerhop-Lutz, Reeb, Pickel, Winkler, Doll, Würfl, Peters, Brabec, Maier and Christlein 2020, "
    "doi:10.26165/JUELICH-DATA/TVWUUP; its cells are model-labelled"
)
LICENCE = "CC BY"
BROKEN_KINDS = ("load_series", "two_currents")
BROKEN = {"corrosion": 0.0, "interconnect": 0.0}  # what is dark in those is broken silicon
BLOCKS = 24  # along a cell, for comparing it with itself; the grids of two pictures differ by less than one
RIM = 2  # blocks that a neighbour may reach into
OPEN = (0.6, 0.02)  # a crack has opened where under this share of light is left, on this share of the cell
BLACK = (0.3, 0.015)  # the same for an isolated region
LABELLED_ODDS = 3.0  # of being chosen, for a cell with a label, and again for one that is cracked


def read_module_cells(table: Path, images: Path | None, count: int) -> DataSet:
    """Up to `count` cells of the modules in a corners table, its `test` split aside.

    A module with many pictures gives fewer from each. In ELPVPower, a cell that has broken open under
    load is cracked in every later picture of its series, also when it is relaxed and hardly shows it.
    """
    files = [file for file in read_marked(table, images) if file.split != "test"]
    kinds = _kinds(images or table.parent)
    pictures = Counter(file.group for file in files)
    first: dict[str, Array] = {}
    cracked: dict[str, Array] = {}
    samples, odds = [], []
    for file in files:
        tiles, kind = _tiles(file), kinds.get(file.name)
        labels: list[dict[str, float]] = [dict(BROKEN) if kind in BROKEN_KINDS else {} for _ in tiles]
        if kind == "load_series":
            left = _light_left(_blocks(tiles), first.setdefault(file.group, _blocks(tiles)))
            opened, black = ((left < level).mean(axis=1) > area for level, area in (OPEN, BLACK))
            cracked[file.group] = opened | cracked.get(file.group, False)
            for index in np.flatnonzero(cracked[file.group]):
                labels[index] |= {"crack": 1.0, "defect": 1.0} | ({"isolated": 1.0} if black[index] else {})
        for number, (tile, known) in enumerate(zip(tiles, labels, strict=True), 1):
            samples.append(
                Sample(
                    f"{file.name}#{number}", "modules", f"modules/{file.group}", known, partial(Frame, tile)
                )
            )
            odds.append(
                (LABELLED_ODDS if "crack" in known else 1 if known else 1 / LABELLED_ODDS)
                / np.sqrt(pictures[file.group])
            )
    # A weighted draw, of which a smaller count takes the beginning.
    order = np.argsort(np.random.default_rng(0).exponential(size=len(odds)) / odds)
    chosen = [samples[index] for index in order[:count]]
    return DataSet("ELPVPower", chosen, CREDIT, LICENCE) if kinds else DataSet(table.name, chosen)


def _kinds(folder: Path) -> dict[str, str]:
    """Each picture's kind, if this is ELPVPower's folder."""
    index = folder / "index.csv"
    if not index.is_file() or b"load_series" not in index.read_bytes():
        return {}
    table = read_table(index, required=("image", "kind"))
    return dict(zip(table.paths("image"), table.text("kind"), strict=True))


def _tiles(file: MarkedFile) -> list[Array]:
    pixels = read_pixels(Source.at(file.path))
    return [tile for grid in file.grids for row in cut_tiles(pixels, grid) for tile in row]


def _blocks(tiles: list[Array]) -> Array:
    small = [
        cv2.resize(tile.astype(np.float32), (BLOCKS, BLOCKS), interpolation=cv2.INTER_AREA) for tile in tiles
    ]
    return np.array(small)[:, RIM:-RIM, RIM:-RIM].reshape(len(tiles), -1) + 1e-6


def _light_left(now: Array, before: Array) -> Array:
    """Each block's light as a share of what it had, with the bright part of its cell as the measure."""
    ratio = now / before
    return ratio / np.percentile(ratio, 70, axis=1, keepdims=True)
