"""EL photographs with known grids. One seed always gives one scene."""

from dataclasses import asdict, dataclass, replace
from functools import lru_cache
from typing import Any, Literal

import cv2
import numpy as np

from plml.geometry.warp import upright
from plml.records import Array, Grid
from plml.simulate import elpv
from plml.simulate.camera import TINTS, Sensor, View, expose, focus, grid_in_view, project
from plml.simulate.cells import CellDesign, log_uniform, random_cell_design
from plml.simulate.defects import PAINTABLE, paint_defects
from plml.simulate.modules import (
    DARK_PATTERNS,
    ModuleDesign,
    Panel,
    dark_gains,
    drawn_cells,
    fitted_cells,
    laminate,
    mount,
    random_layout,
    random_module_design,
)

CellSource = Literal["procedural", "elpv", "mixed"]

PX_PER_CELL = (15, 700)
_FRAMINGS = {"whole": 0.68, "fills": 0.1, "several": 0.13, "partial": 0.09}  # name: share of scenes
_MIN_DRAWING_PX = 64  # smaller cells are drawn at this size and shrunk, so that thin lines blur, not alias
_RACKS = ((2, 1), (1, 2), (1, 3), (2, 2))  # modules across and down
_MIN_FRAME_PX = 200  # a distant module is small in the frame; the frame itself is not
_ELPV_SHARE = 0.35
_REAL_CELL = CellDesign(chamfer=0, gap_x=0.002, gap_y=0.002)  # real tiles bring their own chamfers and gaps


@dataclass(frozen=True, eq=False)
class Scene:
    """A photograph and its truth. Cell borders lie mid-gap; a centre gap belongs to no cell."""

    pixels: Array  # uint8 or uint16; (h, w), or RGB (h, w, 3)
    grids: tuple[Grid, ...]  # as shown; a partial module has only the cells wholly in view
    description: dict[str, Any]
    lattices: tuple[Array, ...]  # for each grid, all cells of its module, also beyond the frame

    def png(self) -> bytes:
        pixels = self.pixels if self.pixels.ndim == 2 else self.pixels[..., ::-1]
        return bytes(cv2.imencode(".png", pixels)[1])


def photograph(
    rng: np.random.Generator, panel: Panel, view: View, sensor: Sensor, scale: float = 1.0, **notes: Any
) -> Scene:
    """Take a picture of a panel; `notes` join the description."""
    light, lattices = focus(panel, view, scale)
    pairs = [(grid_in_view(cells, light.shape), cells) for cells in map(upright, lattices)]
    seen = [(grid, cells) for grid, cells in pairs if grid]
    grids = tuple(grid for grid, _ in seen)
    facts = {"px_per_cell": grids[0].px_per_cell, **notes, **asdict(view), **asdict(sensor)}
    description = {name: _rounded(value) for name, value in facts.items()}
    return Scene(expose(rng, light, sensor), grids, description, tuple(cells for _, cells in seen))


def slanted_photograph(tiles: Array, seed: int, px_per_cell: float = 200, tilt_deg: float = 20) -> Scene:
    """A good field photograph of the module made of these (rows, cols, h, w) cells, upright as given."""
    rng = np.random.default_rng(seed)
    rows, cols = tiles.shape[:2]
    cells = fitted_cells(tiles.reshape(-1, *tiles.shape[2:]), _REAL_CELL, px_per_cell)
    panel = laminate(cells.reshape(rows, cols, *cells.shape[1:]), _REAL_CELL, ModuleDesign(rows, cols), 0.02)
    view = View(tilt_deg, rng.uniform(0, 360), rng.uniform(-5, 5), barrel=0.02, margins=(0.06,) * 4)
    return photograph(rng, panel, view, Sensor(blur_px=0.4, vignetting=0.2, exposure=0.9, noise=0.008))


def random_scene(seed: int, cells: CellSource = "procedural") -> Scene:
    """Any module through any camera. `elpv` cells come from that set's train and val modules."""
    rng = np.random.default_rng(seed)
    rows, cols, cuts = random_layout(rng)
    full_size = rows >= 4 and cols >= 8
    framing = str(rng.choice(list(_FRAMINGS), p=list(_FRAMINGS.values())))
    if not full_size and framing != "fills":
        framing = "whole"
    design, cell = random_module_design(rng, rows, cols, cuts), random_cell_design(rng, cuts)
    if 1 < rows * cols <= 9 and rng.random() < 0.6:  # laboratory mini-modules have wide gaps
        gap = rng.uniform(0.04, 0.2)
        cell = replace(cell, gap_x=gap, gap_y=gap * rng.uniform(0.8, 1.2))
    donor = choose_donor(rng, cells)
    if donor:
        cell = replace(_REAL_CELL, cuts=cuts, gap_x=cell.gap_x / 2, gap_y=cell.gap_y / 2)

    across, down = _RACKS[rng.integers(len(_RACKS))] if framing == "several" else (1, 1)
    view = _random_view(rng, framing)
    px_per_wafer = _random_resolution(rng, view, (rows * down, cols * across / cuts))
    if framing == "whole":
        padding = max(0, (_MIN_FRAME_PX / (px_per_wafer * min(rows, cols / cuts)) - 1) / 2)
        view = replace(view, margins=tuple(margin + padding for margin in view.margins))
    drawing_px = max(px_per_wafer, _MIN_DRAWING_PX)
    dark = str(rng.choice(DARK_PATTERNS)) if full_size and rng.random() < 0.4 else None
    dark_level = 0.0 if rng.random() < 0.25 else log_uniform(rng, 0.02, 0.4)
    # Without stray light, nothing in a picture would tell where an unlit outer row lies.
    needs_light = dark in ("edge_row", "substring") and dark_level < 0.03
    ambient = rng.uniform(0.02, 0.06) if needs_light or rng.random() < 0.3 else 0.0
    crosswise = cuts == 1 and bool(rng.random() < 0.2)

    panels = []
    for index in range(across * down):
        tiles = _random_tiles(rng, design, cell, donor, drawing_px, crosswise)
        if not donor:
            _break_some(rng.spawn(1)[0], tiles)
        if dark and index == 0:
            tiles *= dark_gains(rng, design, dark, dark_level)[..., None, None]
        panels.append(laminate(tiles, cell, design, ambient))
    spacing = log_uniform(rng, 0.03, 1.0) if len(panels) > 1 else 0.0
    panel = mount(panels, across, round(spacing * drawing_px))

    notes = {"framing": framing, "modules": len(panels), "spacing": spacing, "elpv_module": donor}
    notes |= {"dark": dark, "dark_level": dark_level if dark else None, "ambient": ambient}
    notes |= asdict(design) | {"crosswise_busbars": crosswise}
    notes |= {"cuts": cuts} if donor else asdict(cell)
    return photograph(rng, panel, view, _random_sensor(rng, px_per_wafer), px_per_wafer / drawing_px, **notes)


def choose_donor(rng: np.random.Generator, cells: CellSource) -> int | None:
    """The ELPV module to take cells from, or None for procedural cells.

    Modules with PID are left out: their black cells would be dark cells that no description lists.
    """
    if cells == "procedural" or (cells == "mixed" and rng.random() >= _ELPV_SHARE):
        return None
    numbers = [module.number for module in elpv.elpv_modules("train", "val")]
    return int(rng.choice([number for number in numbers if number not in elpv.PID_MODULES]))


def _random_tiles(
    rng: np.random.Generator,
    design: ModuleDesign,
    cell: CellDesign,
    donor: int | None,
    px_per_wafer: float,
    crosswise: bool,
) -> Array:
    """The light of each cell, (rows, cols, h, w), drawn or taken from the ELPV module `donor`."""
    count = design.rows * design.cols
    lying = replace(cell, gap_x=cell.gap_y, gap_y=cell.gap_x) if crosswise else cell
    if donor is None:
        tiles = drawn_cells(rng, lying, count, px_per_wafer)
    else:
        wafers = _elpv_wafers(donor)
        tiles = fitted_cells(
            [wafers[i] for i in np.resize(rng.permutation(len(wafers)), count)], lying, px_per_wafer
        )
    tiles *= rng.lognormal(0, design.mismatch, (count, 1, 1))
    tiles = tiles.reshape(design.rows, design.cols, *tiles.shape[1:])
    return tiles.swapaxes(2, 3) if crosswise else tiles


def _break_some(rng: np.random.Generator, tiles: Array) -> None:
    """Paint defects on a few cells of one module in three; real cells bring their own."""
    if rng.random() < 1 / 3:
        for row, col in rng.integers(tiles.shape[:2], size=(rng.integers(1, 8), 2)):
            tiles[row, col] = paint_defects(tiles[row, col], rng, [str(rng.choice(PAINTABLE))])[0]


@lru_cache(maxsize=32)
def _elpv_wafers(number: int) -> Array:
    return np.concatenate(elpv.elpv_module(number).tiles())


def _random_view(rng: np.random.Generator, framing: str) -> View:
    portrait = float(rng.choice([0, 90, 180, 270], p=[0.35, 0.15, 0.35, 0.15]))
    if framing == "fills":
        return View(rng.uniform(0, 1), rng.uniform(0, 360), portrait, margins=tuple(rng.uniform(0, 0.008, 4)))
    margins = rng.uniform(0.02, rng.choice([0.1, 0.45], p=[0.65, 0.35]), 4)
    if framing == "partial":
        margins[rng.integers(4)] = -rng.uniform(0.1, 0.45)
    any_angle = framing != "partial" and rng.random() < 0.25
    return View(
        tilt_deg=rng.uniform(0, rng.choice([10, 45])),
        tilt_axis_deg=rng.uniform(0, 360),
        rotation_deg=rng.uniform(0, 360) if any_angle else portrait + rng.normal(0, 2.5),
        distance=log_uniform(rng, 1.2, 4),
        barrel=float(rng.choice([0, rng.uniform(0, 0.08), rng.uniform(0.08, 0.3)], p=[0.45, 0.4, 0.15])),
        margins=tuple(margins),
    )


def _random_resolution(rng: np.random.Generator, view: View, shape: tuple[float, float]) -> float:
    """Pixels a wafer: mostly what a small camera gives, sometimes a distant view or a large camera."""
    corners = np.array([(0, 0), (1, 0), (1, 1), (0, 1)]) * shape[::-1]
    frame = np.ptp(project(corners, view, shape), axis=0) * (1 + np.add(view.margins[:2], view.margins[2:]))
    camera = rng.choice(["distant", "small", "large"], p=[0.14, 0.82, 0.04])
    if camera == "distant":
        return log_uniform(rng, PX_PER_CELL[0] * (1 + view.barrel / 2), 40)
    megapixels = log_uniform(rng, 0.3, 2) if camera == "small" else rng.uniform(2, 5)
    return float(np.clip(np.sqrt(megapixels * 1e6 / frame.prod()), *PX_PER_CELL))


def _random_sensor(rng: np.random.Generator, px_per_wafer: float) -> Sensor:
    scientific, dim = rng.random() < 0.35, rng.random() < 0.15
    tints: list[Any] = list(TINTS)
    return Sensor(
        blur_px=log_uniform(rng, 0.45, max(0.7, px_per_wafer / 80)),
        vignetting=rng.uniform(0, rng.choice([0.35, 0.85])),
        halo=float(rng.choice([0, rng.uniform(0, 0.08), rng.uniform(0.08, 0.3)])),
        exposure=rng.uniform(0.08, 0.25) if dim else rng.uniform(0.5, 1.05),
        noise=log_uniform(rng, 0.003, 0.012 if dim else 0.04),
        black=rng.uniform(0, 0.05),
        hot_pixels=float(rng.choice([0, log_uniform(rng, 1e-5, 1e-3)])),
        gamma=1.0 if scientific else rng.uniform(1, 2.2),
        bits=int(rng.choice([12, 14, 16])) if scientific else 8,
        tint="grey" if scientific or rng.random() < 0.7 else tints[rng.integers(len(tints))],
        jpeg_quality=None if scientific or rng.random() < 0.4 else int(rng.integers(70, 96)),
        caption=f"SN {rng.integers(10**11)}  I = {rng.uniform(1, 12):.2f} A" if rng.random() < 0.12 else "",
    )


def _rounded(value: Any) -> Any:
    if isinstance(value, tuple):
        return [_rounded(item) for item in value]
    return round(float(value), 4) if isinstance(value, float) else value
