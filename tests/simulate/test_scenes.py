from dataclasses import replace

import numpy as np
import pytest

from plml.geometry.warp import cut_tiles, even_grid
from plml.simulate.cells import procedural_tiles
from plml.simulate.scenes import random_scene, slanted_photograph
from plml.simulate.score import grid_fault


@pytest.fixture(scope="module")
def scenes():
    return [random_scene(seed) for seed in range(30)]


def test_one_seed_gives_one_scene(scenes):
    again = random_scene(3)
    assert np.array_equal(again.pixels, scenes[3].pixels)
    assert again.description == scenes[3].description


def test_every_true_cell_lies_in_the_frame(scenes):
    for scene in scenes:
        for grid in scene.grids:
            assert (grid.cells > -1).all()
            assert (grid.cells < scene.pixels.shape[1::-1]).all()


def test_a_whole_module_has_its_layout_in_landscape_or_portrait(scenes):
    for scene in scenes:
        drawn, grid = scene.description, scene.grids[0]
        assert grid.partial == (drawn["framing"] == "partial")
        assert grid.partial or sorted([grid.rows, grid.cols]) == sorted([drawn["rows"], drawn["cols"]])
        assert len(scene.grids) == drawn["modules"]


def test_a_slanted_photograph_keeps_each_cell_in_its_place():
    tiles = procedural_tiles(np.random.default_rng(0), 4, 6, 40)
    tiles[1, 4] *= 0.2
    scene = slanted_photograph(tiles, seed=0, px_per_cell=40, tilt_deg=40)
    means = cut_tiles(scene.pixels, scene.grids[0]).mean(axis=(2, 3))
    assert np.argwhere(means < 0.5 * np.median(means)).tolist() == [[1, 4]]


def test_the_truth_is_judged_right(scenes):
    assert {grid_fault(scene, scene.grids[::-1]) for scene in scenes} == {""}


def test_a_wrong_count_a_shift_and_a_lost_module_are_faults():
    scene = slanted_photograph(procedural_tiles(np.random.default_rng(0), 4, 6, 40), seed=0, px_per_cell=40)
    (grid,) = scene.grids
    assert grid_fault(scene, [even_grid(grid.corners, 4, 12)]) == "4x12 for 4x6"
    assert "off by" in grid_fault(scene, [replace(grid, cells=grid.cells + 10)])
    assert "partial" in grid_fault(scene, [replace(grid, partial=True)])
    assert grid_fault(scene, []) == "0 modules for 1"


def test_a_partial_module_may_not_list_a_row_that_the_frame_cuts():
    scene = slanted_photograph(procedural_tiles(np.random.default_rng(0), 4, 6, 40), seed=0, px_per_cell=40)
    whole = replace(scene.grids[0], partial=True)
    in_view = replace(whole, cells=whole.cells[:, :5])
    assert grid_fault(replace(scene, grids=(in_view,)), [whole]) == "4x6 for 4x5"
