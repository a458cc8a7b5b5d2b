from dataclasses import replace

import cv2
import numpy as np
import pytest
import tifffile

import plml
from plml.errors import PlmlError
from plml.geometry.warp import even_grid, frame_corners, mosaic
from plml.luminescence.two_currents import compare_currents, low_current_source
from plml.records import Picture
from plml.simulate.cells import procedural_tiles
from tests.measurements import luminescence

TILES = procedural_tiles(np.random.default_rng(0), 3, 4, 48)
GRID = even_grid(frame_corners((144, 192)) + 30, 3, 4)
MODULES = [replace(luminescence((3, 4)), grid=GRID)]


def photograph(first_corner, second_corner, gain):
    tiles = TILES.copy()
    tiles[0, 1, :22, :22] *= first_corner
    tiles[2, 2, :22, :22] *= second_corner
    return np.pad(mosaic(tiles), 30) * gain + 50


def test_modes_are_found_although_the_camera_moved():
    moved = cv2.getRotationMatrix2D((100, 80), 2, 0.98) + np.array([[0, 0, 7], [0, 0, -5]])
    low = cv2.warpAffine(photograph(0.9, 0.02, 200), moved, (252, 204), borderValue=50)
    (module,) = compare_currents(MODULES, Picture(photograph(0.15, 0.02, 3000)), Picture(low))
    modes = module.cells.dark_area_mode
    assert (modes[0, 1], modes[2, 2], np.count_nonzero(modes)) == ("B", "C", 2)
    assert module.cells.voltage_drop_mv[0, 1] == pytest.approx(25.85 * np.log(1 / 0.15), abs=6)


def test_a_picture_of_something_else_is_refused():
    noise = np.random.default_rng(0).random((204, 252), np.float32)
    with pytest.raises(PlmlError, match="same view"):
        compare_currents(MODULES, Picture(photograph(1, 1, 3000)), Picture(noise))


def test_a_folder_pairs_pictures_by_name(tmp_path):
    (tmp_path / "a.png").touch()
    assert low_current_source("a.png", tmp_path).path == tmp_path / "a.png"
    with pytest.raises(PlmlError, match="no partner"):
        low_current_source("b.png", tmp_path)


def swap_warned(high, low, modules=MODULES):
    return any(
        "swapped" in each for each in compare_currents(modules, Picture(high), Picture(low))[0].warnings
    )


@pytest.mark.parametrize("low_gain", [200, 3000, 9000])
def test_swapped_currents_are_warned_of_whatever_the_exposure(low_gain):
    high, low = photograph(0.15, 0.02, 3000), photograph(0.9, 0.02, low_gain)
    assert (swap_warned(high, low), swap_warned(low, high)) == (False, True)


def test_on_a_sound_module_only_the_brightness_tells_of_a_swap():
    high, low = photograph(1, 1, 3000), photograph(1, 1, 300)
    assert (swap_warned(high, low), swap_warned(low, high)) == (False, True)


def test_a_real_pair_of_equal_brightness_is_told_from_its_swap(shared_data):
    low, high = (plml.read(shared_data / "elpvpower" / f"{number}.jpg").pixels for number in (478, 479))
    modules = [replace(luminescence((10, 6)), grid=even_grid(frame_corners(high.shape), 10, 6))]
    low = cv2.resize(low, high.shape[::-1])
    assert (swap_warned(high, low, modules), swap_warned(low, high, modules)) == (False, True)


def test_cells_that_one_picture_does_not_show_are_not_compared():
    low = np.roll(photograph(1, 1, 300), 45, axis=1)
    low[:, :45] = 50
    (module,) = compare_currents(MODULES, Picture(photograph(1, 1, 3000)), Picture(low))
    assert np.isnan(module.cells.voltage_drop_mv).all(axis=0).tolist() == [False, False, False, True]


@pytest.mark.parametrize("as_array", [False, True])
def test_both_currents_are_corrected_for_the_camera(tmp_path, as_array):
    flat, dark = np.ones((204, 252)), np.zeros((204, 252))
    flat[82:108, 82:108] = 0.3  # dust, over a sound cell
    dark[126:150, 126:150] = 150  # amplifier glow, over an area that is cut off
    frames = {
        "high": photograph(0.15, 0.02, 3000),
        "low": photograph(0.9, 0.02, 200),
        "flat": 1000,
        "dark": 0,
    }
    for name, pixels in frames.items():
        tifffile.imwrite(tmp_path / f"{name}.tif", (pixels * flat + dark).astype(np.uint16))
    high, low, flat, dark = (tmp_path / f"{name}.tif" for name in frames)
    settings = plml.Settings(
        grid=(3, 4),
        corners={"": (tuple(GRID.corners.ravel()),)},
        dark=dark,
        flat=flat,
        daylight=plml.DaylightOptions(low_current=low),
    )
    modes = plml.inspect(tifffile.imread(high) if as_array else high, settings).modules[0].cells["crack_mode"]
    assert (modes[0, 1], modes[1, 1], modes[2, 2]) == ("B", "", "C")
