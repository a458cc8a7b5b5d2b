"""Small scenes of the widest variety, on which the locator is trained.

Cells are drawn, or lent by real modules. Sizes are those at which the locator looks at a picture.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import cv2
import numpy as np

from plml.geometry.warp import cut_tiles, outer_corners
from plml.records import Array, Grid
from plml.simulate.camera import Sensor, View, expose, focus
from plml.simulate.cells import CellDesign, log_uniform, tile_shape
from plml.simulate.clutter import random_clutter
from plml.simulate.makes import any_cell_design, any_cells, any_outlines, cut_lengthwise, damage
from plml.simulate.modules import (
    DARK_PATTERNS,
    ModuleDesign,
    Panel,
    dark_gains,
    laminate,
    mount,
    random_layout,
    wide_blur,
)
from plml.simulate.surroundings import glow, room, screenshot

_FRAMINGS = {"whole": 0.46, "fills": 0.13, "several": 0.24, "partial": 0.11, "close": 0.06}
_SMALL_LAYOUTS = {
    (1, 1, 1): 6,
    (2, 2, 1): 2,
    (1, 2, 2): 3,
    (1, 1, 2): 1,
    (1, 2, 1): 1,
    (2, 4, 2): 1,
}  # and odds
_RACKS = ((1, 2), (1, 2), (1, 2), (2, 2), (1, 3), (2, 3))
_DARK_ODDS = (0.15, 0.15, 0.25, 0.45)  # of `DARK_PATTERNS`
_EMPTY_SHARE = 0.06
_SMALL_PX = (56, 120)  # along the cells of a small scene
_VISIBLE = 0.018  # of a sound cell's light: an outer row with less, and no stray light, is not in the picture
_BARE = CellDesign(chamfer=0, gap_x=0, gap_y=0)  # real tiles bring their own chamfers and gaps


@dataclass(frozen=True, eq=False)
class Marked:
    """A picture, and the (rows, cols, 4, 2) cells of each module in it, also those beyond its edge."""

    pixels: Array
    lattices: tuple[Array, ...]


def varied_scene(
    rng: np.random.Generator, modules: Sequence[Marked] = (), cells: Sequence[Array] = (), small: bool = False
) -> Marked:
    """Any modules anywhere, or none. Real `modules` and pictures of single `cells` take part if given.

    A `small` scene has a few cells in about 120 pixels.
    """
    if rng.random() < _EMPTY_SHARE:
        return _empty(rng, small)
    framing = str(rng.choice(list(_FRAMINGS), p=list(_FRAMINGS.values())))
    source = rng.random()
    donor = modules[int(rng.integers(len(modules)))] if modules and source < 0.3 else None
    if donor and source < 0.15 and not small:
        panels, px = _photographed(rng, donor)
    else:
        wafers = _wafers(rng, donor) if donor else []
        if cells and source > 0.82:
            wafers = [cells[int(rng.integers(len(cells)))]]
        panels, px = _built(rng, wafers, 2 if framing == "several" and not small else 1, small)
    wafer_px = Grid(np.empty(0), panels[0].lattices[0]).px_per_cell
    if min(panels[0].lattices[0].shape[:2]) < 4 and framing != "fills":
        framing = "whole" if rng.random() < 0.72 else "fills"
    panel, (across, down) = panels[0], (1, 1)
    if framing == "several":
        across, down = rng.permutation(_RACKS[rng.integers(len(_RACKS))]).tolist()
        chosen = [panels[i] for i in rng.integers(len(panels), size=across * down)]
        panel = mount(chosen, across, round(log_uniform(rng, 0.01, 1.3) * wafer_px))
        px = max(px / (1.6 if across * down > 2 else 1), 10)
    light, lattices = focus(panel, _view(rng, framing), px / wafer_px)
    pixels = expose(rng, _surrounded(rng, light), _sensor(rng, px))
    if rng.random() < 0.1:  # a camera that crushes its shadows to black
        pixels = cv2.subtract(pixels, float(np.percentile(pixels, rng.uniform(1, 20))))
    if rng.random() < 0.08:  # washed out, down to a few grey levels
        pixels = (pixels * log_uniform(rng, 0.03, 0.5) + rng.uniform(10, 120)).astype(np.uint8)
    if framing in ("whole", "fills") and not small and rng.random() < 0.1:
        pixels, start = screenshot(rng, pixels)
        lattices = [lattice + start for lattice in lattices]
    return Marked(pixels, tuple(lattices))


def _empty(rng: np.random.Generator, small: bool) -> Marked:
    if rng.random() < 0.5:
        pixels, scale = random_clutter(int(rng.integers(10**6, 2**31))), log_uniform(rng, 0.25, 1)
        scale = _SMALL_PX[1] / max(pixels.shape) if small else scale
        return Marked(cv2.resize(pixels, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA), ())
    return Marked(expose(rng, room(rng, tuple(rng.integers(120, 400, 2))), _sensor(rng, 30)), ())


def _photographed(rng: np.random.Generator, donor: Marked) -> tuple[list[Panel], float]:
    """One real module as it is, cut out a little beyond its cells."""
    lattice = donor.lattices[rng.integers(len(donor.lattices))]
    corners, px = outer_corners(lattice), Grid(np.empty(0), lattice).px_per_cell
    low = np.maximum(corners.min(axis=0) - 0.15 * px, 0).astype(int)
    high = (corners.max(axis=0) + 0.15 * px).astype(int)
    light = donor.pixels[low[1] : high[1], low[0] : high[0]].astype(np.float32)
    light = np.maximum(light - rng.random() * np.percentile(light[::4, ::4], 0.5), 0)
    light = np.pad(light / max(light.mean(), 1e-9) + 1e-4, round(0.08 * px), constant_values=1e-4)
    return [Panel(light, (lattice - low + round(0.08 * px),))], _cell_px(rng, max(lattice.shape[:2]))


def _wafers(rng: np.random.Generator, donor: Marked) -> list[Array]:
    lattice = donor.lattices[rng.integers(len(donor.lattices))]
    return list(np.concatenate(cut_tiles(donor.pixels, Grid(outer_corners(lattice), lattice))))


def _layout(rng: np.random.Generator, small: bool) -> tuple[int, int, int]:
    kind = 0 if small else rng.random()
    if kind < 0.14:
        odds = np.array(list(_SMALL_LAYOUTS.values()))
        return list(_SMALL_LAYOUTS)[rng.choice(len(odds), p=odds / odds.sum())]
    if kind < 0.36:  # small modules of cut cells
        return (
            int(rng.choice([1, 1, 2, 2, 3, 4, 4, 6])),
            int(rng.integers(3, rng.choice([11, 19]))),
            int(rng.choice([2, 2, 2, 3, 4, 5])),
        )
    return random_layout(rng)


def _cell_px(rng: np.random.Generator, wafers_along: float) -> float:
    """Pixels a wafer, for a module of any size in a picture of a few hundred pixels."""
    return float(np.clip(log_uniform(rng, 170, 560) / (wafers_along + 0.6), 11, 340))


def _built(
    rng: np.random.Generator, wafers: Sequence[Array], count: int, small: bool
) -> tuple[list[Panel], float]:
    """`count` modules of one make, and the pixels a wafer to show them at."""
    rows, cols, cuts = _layout(rng, small)
    px = _cell_px(rng, max(rows, cols / cuts))
    px = log_uniform(rng, *_SMALL_PX) / max(rows, cols / cuts) if small else max(px, 7.0 * cuts)
    cell = any_cell_design(rng, cuts, rows * cols <= 12 and rng.random() < 0.45)
    # The cells of small modules are also cut along their busbars, and keep few of them.
    lengthwise = cuts > 1 and 2 < cols < 18 and rng.random() < 0.5
    kept = rng.uniform(0.7, 1)
    if lengthwise:
        cell = replace(
            cell, busbars=int(rng.choice([1, 2, 2, 3])), busbar_width=log_uniform(rng, 0.012, 0.05)
        )
    halves = cuts > 1 and cols >= 10 and cols % 2 == 0 and rng.random() < 0.75
    design = ModuleDesign(
        rows,
        cols,
        centre_gap=rng.uniform(0.03, 0.17) if halves else 0.0,
        border=rng.uniform(0.1, 0.3),
        back_sheet=rng.uniform(0.03, rng.choice([0.7, 1.15])),
        mismatch=log_uniform(rng, 0.01, 0.35),
    )
    if rng.random() < 0.15:  # gaps that light fills, so that only the cells' brightness parts them
        cell = replace(cell, gap_x=min(cell.gap_x, rng.uniform(0, 0.012)))
        design = replace(design, back_sheet=rng.uniform(0.6, 1.1), mismatch=max(design.mismatch, 0.1))
    shape = tile_shape(cell, np.clip(2 * px, 40, max(px, 90) if rows * cols > 4 else 400))
    ambient = log_uniform(rng, 0.01, 0.25) if rng.random() < 0.4 else 0.0
    panels = []
    for _ in range(count):
        tiles = (
            _lent(rng, wafers, rows * cols, cuts, shape)
            if wafers
            else any_cells(rng, cell, rows * cols, shape)
        )
        damage(rng, tiles, rng.choice([0, 0.08, rng.random()], p=[0.45, 0.35, 0.2]))
        tiles = tiles.reshape(rows, cols, *shape) * rng.lognormal(0, design.mismatch, (rows, cols, 1, 1))
        if rows >= 4 and cols >= 8 and rng.random() < 0.45:
            gains = dark_gains(
                rng, design, str(rng.choice(DARK_PATTERNS, p=_DARK_ODDS)), log_uniform(rng, 0.002, 0.4)
            )
            rims = (gains[0], gains[-1], gains[:, 0], gains[:, -1])
            if min(rim.max() for rim in rims) < 2 * _VISIBLE:
                ambient = max(ambient, rng.uniform(_VISIBLE, 0.08))
            tiles *= (gains * (gains > 0.008))[..., None, None]
        own_gaps = bool(wafers) and cuts == 1 and rows * cols > 4 and rng.random() < 0.6
        masks = any_outlines(rng, _BARE if own_gaps else cell, rows, cols, shape)
        if lengthwise:
            tiles, masks = cut_lengthwise(tiles, masks, kept)
        panel = laminate(tiles, cell, design, ambient, masks)
        panels.append(replace(panel, light=_back_lit(rng, panel.light, design.border * shape[0])))
    return panels, px


def _lent(rng: np.random.Generator, wafers: Sequence[Array], count: int, cuts: int, shape: tuple) -> Array:
    """Real cells as (count, h, w) tiles, flipped, and cut across their busbars."""
    steps = [np.abs(np.diff(wafers[0].mean(axis=axis))).mean() for axis in (0, 1)]
    tiles = []
    for index in rng.permutation(len(wafers))[:count]:
        wafer = (wafers[index].T if steps[0] > steps[1] else wafers[index]).astype(np.float32)
        if cuts > 1:
            wafer = wafer[:, : round(min(len(wafer) / cuts, wafer.shape[1]))]
        tile = cv2.resize(wafer, shape[::-1], interpolation=cv2.INTER_AREA)
        tiles += [tile, tile[::-1], tile[:, ::-1], tile[::-1, ::-1]]
    lent = np.array(tiles)[rng.integers(len(tiles), size=count)]
    return lent / max(lent.mean(), 1e-9)


def _back_lit(rng: np.random.Generator, light: Array, border_px: float) -> Array:
    """Light that the glass carries to the module's rim, where back sheet and frame throw it back."""
    if rng.random() < 0.35:
        carried = wide_blur(light, border_px * rng.uniform(0.6, 3)) * rng.uniform(0.1, 1.2)
        start, end = np.sort(rng.uniform(0, 0.95 * border_px, 2)).astype(int) + np.array([1, 2])
        rim = np.zeros_like(light)
        rim[start:-start, start:-start], rim[end:-end, end:-end] = 1, 0
        light = light + rim * carried
    return light + 1e-4  # above zero, which tells a module from the room behind it


def _view(rng: np.random.Generator, framing: str) -> View:
    upright = 90.0 * rng.integers(4)
    if framing == "fills":
        margins = rng.uniform(-0.004, rng.choice([0.004, 0.025]), 4)
        return View(rng.uniform(0, 2), rng.uniform(0, 360), upright, margins=tuple(margins))
    margins = rng.uniform(0.01, rng.choice([0.12, 0.4]), 4)
    if framing != "whole":
        cut = rng.random(4) < {"several": 0.15, "partial": 0.35, "close": 1}[framing]
        margins[cut] = -rng.uniform(0.02, 0.36, cut.sum())
    if rng.random() < 0.3:  # as the locator's second look has it
        return View(rng.uniform(0, 3), rng.uniform(0, 360), upright, margins=tuple(margins))
    return View(
        tilt_deg=rng.uniform(0, rng.choice([12, 52])),
        tilt_axis_deg=rng.uniform(0, 360),
        rotation_deg=rng.uniform(0, 360) if rng.random() < 0.4 else upright + rng.normal(0, 3),
        distance=log_uniform(rng, 0.9, 4),
        barrel=float(rng.choice([0, rng.uniform(0, 0.1), rng.uniform(0.1, 0.6)], p=[0.45, 0.35, 0.2])),
        margins=tuple(margins),
    )


def _surrounded(rng: np.random.Generator, light: Array) -> Array:
    if rng.random() < 0.55:
        light = light + (light < 5e-5) * room(rng, light.shape) * np.float32(log_uniform(rng, 0.01, 0.9))
    for _ in range(rng.choice([0, 0, 1, 2])):
        light = light + glow(rng, light.shape) * np.float32(log_uniform(rng, 0.03, 0.8))
    return light


def _sensor(rng: np.random.Generator, px: float) -> Sensor:
    return Sensor(
        blur_px=log_uniform(rng, 0.3, max(0.6, min(px / 22, 2.5))) if rng.random() < 0.5 else 0.3,
        vignetting=rng.uniform(0, rng.choice([0.3, 0.97])),
        halo=float(rng.choice([0, rng.uniform(0, 0.1), log_uniform(rng, 0.1, 1)])),
        exposure=rng.uniform(0.4, 1.15),
        noise=log_uniform(rng, 0.002, rng.choice([0.02, 0.12])),
        black=rng.uniform(0, 0.05),
        hot_pixels=float(rng.choice([0, 0, log_uniform(rng, 1e-5, 1e-3)])),
        gamma=float(rng.choice([1, rng.uniform(1, 2.4)])),
        jpeg_quality=int(rng.integers(60, 96)) if rng.random() < 0.15 else None,
    )
