import csv
from pathlib import Path

import numpy as np
import pytest

from plml import find_modules
from plml.classify.locator import load_locator
from plml.errors import PlmlError
from plml.geometry.steps import chain_pictures
from plml.geometry.warp import mosaic
from plml.io.pictures import read_picture
from plml.simulate.camera import Sensor, View
from plml.simulate.cells import CellDesign, procedural_tiles
from plml.simulate.clutter import random_clutter
from plml.simulate.modules import ModuleDesign, drawn_cells, laminate, mount
from plml.simulate.scenes import photograph, random_scene
from plml.simulate.score import corner_errors, grid_fault, grids_agree
from plml.simulate.surroundings import screenshot
from plml.train.data.readers.corners import read_marked

SLANT = View(20, 30, 3)


def scene_of(rows=6, cols=10, view=SLANT, dark=None, level=0.05, ambient=0.0, modules=1, px=64, **cell):
    rng = np.random.default_rng(0)
    design = CellDesign(**cell)
    tiles = drawn_cells(rng, design, rows * cols, px) * rng.lognormal(0, 0.04, (rows * cols, 1, 1))
    tiles = tiles.reshape(rows, cols, *tiles.shape[1:])
    if dark is not None:
        tiles[dark] *= level
    panel = laminate(tiles, design, ModuleDesign(rows, cols, 0.1 * (cols >= 18)), ambient)
    return photograph(rng, mount([panel] * modules, 1, 3), view, Sensor(vignetting=0.3))


SCENES = {
    "one cell": {"rows": 1, "cols": 1, "px": 400},
    "mini-module": {"rows": 2, "cols": 2, "px": 250, "gap_x": 0.12, "gap_y": 0.12},
    "half-cut": {"cols": 24, "cuts": 2, "busbars": 9, "busbar_width": 0.003},
    "a busbar down the middle, heavier than the gaps": {"busbars": 3, "busbar_width": 0.02, "gap_y": 0.01},
    "third-cut": {"rows": 5, "cols": 24, "cuts": 3, "busbars": 12, "busbar_width": 0.002},
    "one cell with 18 busbars": {"rows": 1, "cols": 1, "px": 1500, "busbars": 18, "busbar_width": 0.002},
    "a coupon of two halves": {
        "rows": 1,
        "cols": 2,
        "px": 500,
        "cuts": 2,
        "busbars": 9,
        "busbar_width": 0.003,
    },
    "fisheye": {"view": View(barrel=0.5, margins=(0.15,) * 4)},
    "12 pixels a cell": {"px": 12},
    "a close-up with no edge of the module": {"px": 120, "view": View(5, 30, 1, margins=(-0.25,) * 4)},
    "portrait": {"view": View(10, 0, 92)},
    "45 degrees off axis and turned": {"view": View(45, 70, 30)},
    "barrel": {"view": View(barrel=0.25)},
    "fills the frame": {"view": View(margins=(0,) * 4)},
    "18 pixels a cell": {"px": 18},
    "dark edge row": {"dark": np.s_[0]},
    "dark corner cells": {"dark": np.s_[::5, ::9], "level": 0},
    "unlit middle substring": {"dark": np.s_[2:4], "level": 0},
    "unlit outer substring in stray light": {"dark": np.s_[4:], "level": 0, "ambient": 0.04},
    "two modules nearly touching": {"modules": 2},
    "cut by the frame": {"view": View(margins=(0.1, 0.1, -0.25, 0.1))},
}


@pytest.mark.parametrize("name", SCENES)
def test_the_grid_is_found_with_no_settings(name):
    scene = scene_of(**SCENES[name])
    assert grid_fault(scene, find_modules(scene.pixels)) == ""


def test_a_night_frame_gives_each_of_twenty_modules():
    rng, design = np.random.default_rng(1), CellDesign()
    tiles = drawn_cells(rng, design, 60, 32).reshape(6, 10, 33, -1)
    panels = [
        laminate(tiles * rng.lognormal(0, 0.08, (6, 10, 1, 1)), design, ModuleDesign()) for _ in range(20)
    ]
    scene = photograph(rng, mount(panels, 4, 5), View(15, 0, 4), Sensor(noise=0.03), 0.8)
    assert grid_fault(scene, find_modules(scene.pixels)) == ""


def test_a_plot_with_white_margins_and_axes_gives_its_module():
    scene = scene_of()
    page, start = screenshot(np.random.default_rng(3), scene.pixels)
    (grid,) = find_modules(page)
    assert np.abs(grid.cells - start - scene.grids[0].cells).max() < 3


def test_stray_light_beside_a_module_adds_no_row():
    scene = scene_of(view=View(margins=(0.3,) * 4))
    y, x = np.indices(scene.pixels.shape)
    right = scene.grids[0].corners[1, 0]
    glow = 90 * np.exp(-(((x - right - 40) / 60) ** 2) - ((y - y.mean()) / 200) ** 2)
    assert grid_fault(scene, find_modules(scene.pixels + glow)) == ""


def test_random_scenes_get_their_grid():
    scenes = [random_scene(seed) for seed in range(2000, 2020)]
    grey = [scene for scene in scenes if scene.pixels.ndim == 2]
    assert sum(bool(grid_fault(scene, find_modules(scene.pixels))) for scene in grey) <= 1


def test_bit_depth_and_offset_do_not_move_the_grid():
    pixels = scene_of().pixels
    expected = find_modules(pixels)[0].cells
    for other in (pixels.astype(np.uint16) * 64 + 500, pixels.astype(np.int16) - 40, pixels / 255e3):
        assert np.abs(find_modules(other)[0].cells - expected).max() < 1


def test_a_row_that_nothing_shows_is_a_warning():
    (grid,) = find_modules(scene_of(dark=np.s_[0], level=0).pixels)
    assert grid.rows == 6 or "--grid" in grid.warnings[0]


def test_a_given_grid_brings_unlit_rows_back():
    scene = scene_of(dark=np.s_[:2], level=0, view=View(margins=(0.05,) * 4))
    assert grid_fault(scene, find_modules(scene.pixels, grid=(6, 10))) == ""


def test_a_given_grid_overrides_the_image_and_says_so():
    (grid,) = find_modules(scene_of().pixels, grid=(3, 5))
    assert (grid.rows, grid.cols) == (3, 5)
    assert "looks like 6x10" in grid.warnings[0]


def test_given_corners_are_kept_and_the_cells_counted():
    scene = scene_of()
    (grid,) = find_modules(scene.pixels, corners=scene.grids[0].corners[::-1])
    assert (grid.rows, grid.cols) == (6, 10)
    assert np.allclose(grid.corners, scene.grids[0].corners, atol=0.01)


def test_an_image_that_is_one_module_keeps_its_black_row():
    tiles = procedural_tiles(np.random.default_rng(3), 6, 10, 60)
    tiles[-1] = 0
    (grid,) = find_modules(mosaic(tiles), kind="module")
    assert (grid.rows, grid.cols) == (6, 10)


@pytest.mark.parametrize("seed", range(12))
def test_pictures_of_other_things_are_refused(seed):
    with pytest.raises(PlmlError, match="no module found"):
        find_modules(random_clutter(seed))


@pytest.mark.parametrize(
    "pixels", [np.zeros((200, 300)), np.ones((3, 500)), np.eye(100), np.ones((50, 50, 3))]
)
def test_degenerate_images_are_refused(pixels):
    with pytest.raises(PlmlError):
        find_modules(pixels)


def test_each_step_has_a_picture():
    pixels = scene_of().pixels
    names = list(chain_pictures(pixels, find_modules(pixels), load_locator()))
    assert names[:6] == ["input", "median", "threshold", "hull", "edges", "lattice"]
    assert "maps" in names


def test_real_photographs_get_their_listed_grids(shared_data):
    folder, found, listed, errors = shared_data / "modules", {}, {}, []
    for row in csv.DictReader((folder / "index.csv").read_text().splitlines()):
        path = folder / row["image"]
        grids = find_modules(read_picture(path.read_bytes(), path.name).pixels)
        found[path.name] = [("", "") if g.partial else (str(g.rows), str(g.cols)) for g in grids]
        listed[path.name] = [(row["rows"], row["cols"])]
        if (file := path.with_suffix(".corners.csv")).exists():
            corners = np.loadtxt(file, delimiter=",", skiprows=1)
            errors += list(corner_errors(corners, grids[0].cells, grids[0].cell_size[0]))
    assert found == listed
    assert np.percentile(errors, 95) < 0.03


@pytest.mark.parametrize(
    ("name", "size"),
    [
        ("half_cut_slanted.jpg", (24, 6)),
        ("half_cut_cracked.jpg", (6, 12)),
        ("howcroft_halo.jpg", (12, 6)),
        ("one_cell_9bb.jpg", (1, 1)),
        ("one_cell_cracked.jpg", (1, 1)),
        ("coupon_el.tif", (1, 2)),
        ("coupon_pl.tif", (1, 2)),
    ],
)
def test_other_cameras_and_makes_get_their_grids(shared_data, name, size):
    path = shared_data / "more_modules" / name
    assert [
        (grid.rows, grid.cols) for grid in find_modules(read_picture(path.read_bytes(), name).pixels)
    ] == [size]


def test_shattered_modules_that_were_held_out_get_their_grids(shared_data):
    table = Path(__file__).parents[2] / "training" / "elpvpower-corners.csv"
    files = read_marked(table, shared_data / "elpvpower")
    shattered = [file for file in files if file.split == "test" and file.group.startswith("field")]
    assert len(shattered) == 16
    for file in shattered:
        assert grids_agree(file.grids, find_modules(read_picture(file.path.read_bytes(), file.name).pixels))
