from dataclasses import replace

import cv2
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from plml.classify.locator import load_locator
from plml.simulate.thermal import FAULTS, Plant, drone_scene
from plml.thermal import find
from tests.thermal.lab import lab_frame

CORNERS = np.array([[60.0, 55], [262, 62], [258, 184], [55, 178]])
PLANT = Plant(px_per_cell=7, faults=dict.fromkeys(FAULTS, 6.0))


def find_thermal_modules(pixels, layout=None):
    return find.find_thermal_modules(pixels, load_locator("thermal-locator", threads=1), layout)


@pytest.mark.parametrize(
    "changes",
    [
        {"rotation_deg": 44, "ground_k": 10},
        {"rotation_deg": -80, "portrait": False, "modules_across": 4, "keystone": 0.2},
        {"ground_k": -2, "frame_k": -2, "cells_long": 12, "modules_across": 1},
    ],
)
def test_every_whole_module_of_the_rows_is_found_and_nothing_else(changes):
    scene = drone_scene(replace(PLANT, **changes), seed=1)
    grids = find_thermal_modules(scene.celsius)
    assert set(np.flatnonzero(scene.whole)) <= {scene.module_at(grid.corners) for grid in grids}
    assert all(scene.module_at(grid.corners) is not None for grid in grids if not grid.partial)


@settings(max_examples=6)
@given(contrast_k=st.sampled_from([-8, -3, 3, 20]), seed=st.integers(0, 1000))
def test_a_lone_module_is_found_whether_warmer_or_cooler_than_the_room(contrast_k, seed):
    corners = CORNERS + np.random.default_rng(seed).uniform(-10, 10, (4, 2))
    [grid] = find_thermal_modules(lab_frame(np.full((6, 10), contrast_k), corners, seed=seed))
    assert np.abs(grid.corners - corners).max() < 2
    assert grid.rows == 0


@pytest.mark.parametrize(("layout", "gap_k"), [((6, 10), -1), ((6, 12), -6), ((4, 9), 1), ((6, 20), -3)])
def test_cells_are_counted_where_their_gaps_show(layout, gap_k):
    [grid] = find_thermal_modules(lab_frame(np.full(layout, 12.0), CORNERS, gap_k))
    assert (grid.rows, grid.cols) == layout
    assert np.abs(grid.corners - CORNERS).max() < 2.5


def test_cells_that_stand_out_more_than_their_module_are_not_taken_for_modules():
    cells = np.full((6, 10), 5.0)
    cells[:2] += 5
    [grid] = find_thermal_modules(lab_frame(cells, CORNERS, -1) + np.linspace(0, 7, 320))
    assert (grid.rows, grid.cols) == (6, 10)


def test_the_halves_of_half_cut_modules_are_not_taken_for_modules():
    face = np.full((100, 60), 45.0)
    face[49:51] -= 3
    table = np.pad(np.tile(np.pad(face, 2, constant_values=38), (2, 5)), 40, constant_values=30)
    noise = np.random.default_rng(0).normal(0, 0.1, table.shape)
    assert len(find_thermal_modules(cv2.GaussianBlur(table, (0, 0), 0.7) + noise)) == 10


def test_a_given_grid_is_turned_to_fit_and_needs_five_pixels_a_cell():
    [near] = find_thermal_modules(lab_frame(np.full((6, 10), 9.0), CORNERS), (10, 6))
    assert (near.rows, near.cols, near.warnings) == (6, 10, ())
    [far] = find_thermal_modules(lab_frame(np.full((6, 10), 9.0), CORNERS / 4.4 + 80), (10, 6))
    assert far.rows == 0
    assert "too distant" in far.warnings[0]


def test_a_steep_view_gets_a_warning():
    steep = np.array([[105.0, 70], [215, 70], [245, 150], [75, 150]])
    [grid] = find_thermal_modules(lab_frame(np.full((6, 10), 9.0), steep))
    assert any("too oblique" in warning for warning in grid.warnings)


@pytest.mark.parametrize("blur", [1, 4, 12])
def test_bare_ground_holds_no_module(blur):
    ground = cv2.GaussianBlur(np.random.default_rng(blur).normal(30, 20, (240, 320)), (0, 0), blur)
    assert find_thermal_modules(ground) == []


@pytest.mark.parametrize("shape", [(1, 1), (3, 900), (120, 160)])
def test_a_blank_image_holds_no_module(shape):
    assert find_thermal_modules(np.full(shape, 20.0)) == []


def test_a_mosaic_is_seen_in_tiles_that_lose_and_double_nothing(monkeypatch):
    scene = drone_scene(PLANT, seed=2)
    whole = find_thermal_modules(scene.celsius)
    monkeypatch.setattr(find, "TILE_PX", 384)
    tiled = find_thermal_modules(scene.celsius)
    found = [
        [scene.module_at(grid.corners) for grid in grids if not grid.partial] for grids in (whole, tiled)
    ]
    assert len(found[1]) == len(set(found[1]))
    assert set(found[1]) >= set(np.flatnonzero(scene.whole)) <= set(found[0])
