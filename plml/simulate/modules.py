"""Modules seen flat on: cells laid out with their gaps, back sheet and frame, and their dark patterns.

A module lies in landscape, with its strings along x. The camera turns it.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from plml.records import Array
from plml.simulate.cells import CellDesign, cell_light, log_uniform, silicon_mask, tile_shape

DARK_PATTERNS = ("cells", "outer_cells", "edge_row", "substring")

# (rows, cols, cells from one wafer): how often it is drawn
_LAYOUTS = {
    (6, 10, 1): 18, (6, 12, 1): 12, (4, 9, 1): 5, (6, 8, 1): 2, (6, 9, 1): 2, (8, 12, 1): 3, (4, 8, 1): 2,
    (6, 18, 2): 4, (6, 20, 2): 9, (6, 22, 2): 2, (6, 24, 2): 9, (4, 8, 2): 3, (4, 18, 3): 2, (5, 24, 3): 2,
    (1, 1, 1): 4, (2, 2, 1): 5,
}  # fmt: skip
_ODD_LAYOUT_SHARE = 0.12  # any rows and columns, so that knowing the common layouts is not enough
_DISTINCT_CELLS = 6  # wafers of one brick look alike, so a few textures, flipped, serve a whole module
_SILICON_REFLECTANCE, _FRAME_REFLECTANCE = 0.25, 1.3  # against a white back sheet


@dataclass(frozen=True)
class ModuleDesign:
    """How a module is built. Lengths are shares of a wafer's side."""

    rows: int = 6
    cols: int = 10
    centre_gap: float = 0.0  # added between the two halves of a cut-cell module
    border: float = 0.2  # back sheet and frame around the cells
    back_sheet: float = 0.3  # share of the nearby cells' light that the gaps throw back
    mismatch: float = 0.05  # standard deviation of the logarithm of cell brightness


@dataclass(frozen=True, eq=False)
class Panel:
    """The light that leaves one or more modules in a plane, and where their cells are."""

    light: Array  # float32; a sound cell is about 1
    lattices: tuple[Array, ...]  # for each module, the corners of its cells: (rows, cols, 4, 2)


def random_layout(rng: np.random.Generator) -> tuple[int, int, int]:
    """Rows, columns, and the number of cells cut from one wafer."""
    if rng.random() < _ODD_LAYOUT_SHARE:
        rows = int(rng.integers(1, 8))
        return rows, int(rng.integers(rows, 13)), 1
    weights = np.array(list(_LAYOUTS.values()))
    return list(_LAYOUTS)[rng.choice(len(weights), p=weights / weights.sum())]


def random_module_design(rng: np.random.Generator, rows: int, cols: int, cuts: int) -> ModuleDesign:
    return ModuleDesign(
        rows=rows,
        cols=cols,
        centre_gap=rng.uniform(0.04, 0.14) if cuts > 1 and cols >= 18 and rng.random() < 0.85 else 0.0,
        border=rng.uniform(0.12, 0.25),
        back_sheet=rng.uniform(0.05, 0.7),
        mismatch=log_uniform(rng, 0.015, 0.25),
    )


def dark_gains(rng: np.random.Generator, design: ModuleDesign, pattern: str, level: float) -> Array:
    """What is left of each cell's light, (rows, cols), where one of `DARK_PATTERNS` leaves about `level`."""
    rows, cols = design.rows, design.cols
    dark = np.zeros((rows, cols), bool)
    if pattern == "cells":
        dark.flat[rng.choice(dark.size, rng.integers(1, 2 + dark.size // 8), replace=False)] = True
    elif pattern == "outer_cells":
        dark = rng.random((rows, cols)) < rng.uniform(0.15, 0.55)
        dark[1:-1, 1:-1] = False
    elif pattern == "edge_row":
        (dark if rng.random() < 0.7 else dark.T)[rng.choice([0, -1])] = True
    elif pattern == "substring":
        first = 2 * rng.integers(rows // 2)
        one_half = design.centre_gap and rng.random() < 0.4  # the halves are wired in parallel
        dark[first : first + 2, : cols // 2 if one_half else cols] = True
    scatter = 0.05 if pattern == "substring" else 0.4  # the cells of a substring share one current
    return np.where(dark, np.minimum(level * rng.lognormal(0, scatter, dark.shape), 0.5), 1.0)


def drawn_cells(rng: np.random.Generator, cell: CellDesign, count: int, px_per_wafer: float) -> Array:
    """`count` procedural tiles, (count, h, w)."""
    shape = tile_shape(cell, px_per_wafer)
    distinct = [cell_light(rng, cell, shape) for _ in range(min(count, _DISTINCT_CELLS))]
    distinct += [light[::-1] for light in distinct]
    return np.array(distinct, np.float32)[rng.integers(len(distinct), size=count)]


def fitted_cells(wafers: Sequence[Array] | Array, cell: CellDesign, px_per_wafer: float) -> Array:
    """Pictures of whole cells, cut and scaled to tiles of this design: (count, h, w), median 1."""
    height, width = tile_shape(cell, px_per_wafer)
    pieces = [wafer[:, : wafer.shape[1] // cell.cuts].astype(np.float32) for wafer in wafers]
    tiles = np.array([cv2.resize(piece, (width, height), interpolation=cv2.INTER_AREA) for piece in pieces])
    return tiles / np.median(tiles[:, ::4, ::4])


def laminate(
    tiles: Array, cell: CellDesign, design: ModuleDesign, ambient: float = 0.0, masks: Array | None = None
) -> Panel:
    """Lay (rows, cols, h, w) tiles out as a framed module, which `ambient` stray light shows faintly.

    `masks` gives each tile its own outline, in place of that of `cell`.
    """
    rows, cols, height, width = tiles.shape
    border, centre_gap = round(design.border * height), round(design.centre_gap * height)
    lefts = border + width * np.arange(cols) + centre_gap * (np.arange(cols) >= cols // 2)
    tops = border + height * np.arange(rows)
    light = np.zeros((tops[-1] + height + border, lefts[-1] + width + border), np.float32)
    bare = np.ones_like(light)
    masks = np.broadcast_to(silicon_mask(cell, (height, width)) if masks is None else masks, tiles.shape)
    for row, col in np.ndindex(rows, cols):
        mask = masks[row, col]
        place = np.s_[tops[row] : tops[row] + height, lefts[col] : lefts[col] + width]
        light[place], bare[place] = tiles[row, col] * mask, 1 - mask

    light += bare * (design.back_sheet * wide_blur(light, 0.06 * height) + ambient)
    light += (1 - bare) * (ambient * _SILICON_REFLECTANCE)
    frame = max(1, border // 3)
    light[:frame] = light[-frame:] = light[:, :frame] = light[:, -frame:] = ambient * _FRAME_REFLECTANCE

    origins = np.stack(np.meshgrid(lefts, tops), axis=-1) - 0.5
    return Panel(light, (origins[:, :, None] + [(0, 0), (width, 0), (width, height), (0, height)],))


def mount(panels: Sequence[Panel], across: int, spacing_px: int) -> Panel:
    """Modules of one size on a rack, `across` in each row."""
    height, width = panels[0].light.shape
    step = np.array([width, height]) + spacing_px
    light = np.zeros((step[1] * -(-len(panels) // across), step[0] * across), np.float32)
    lattices = []
    for index, panel in enumerate(panels):
        x, y = step * divmod(index, across)[::-1]
        light[y : y + height, x : x + width] = panel.light
        lattices += [lattice + np.array([x, y]) for lattice in panel.lattices]
    return Panel(light, tuple(lattices))


def wide_blur(light: Array, sigma: float) -> Array:
    """A Gaussian blur whose cost does not grow with its width."""
    shrink = max(1, int(sigma / 2))
    size = (max(1, light.shape[1] // shrink), max(1, light.shape[0] // shrink))
    small = cv2.GaussianBlur(cv2.resize(light, size, interpolation=cv2.INTER_AREA), (0, 0), sigma / shrink)
    return cv2.resize(small, light.shape[::-1], interpolation=cv2.INTER_LINEAR)
