import cv2
import numpy as np
import pytest

from plml.errors import PlmlError
from plml.geometry.warp import even_grid, frame_corners, mosaic
from plml.luminescence.two_currents import compare_currents, low_current_source
from plml.records import ImageResult, ModuleResult, Picture, Source
from plml.simulate.cells import procedural_tiles

TILES = procedural_tiles(np.random.default_rng(0), 3, 4, 48)
GRID = even_grid(frame_corners((144, 192)) + 30, 3, 4)
RESULT = ImageResult("a.png", (204, 252), (ModuleResult(GRID, "el", {}, {}),))


def photograph(first_corner, second_corner, gain):
    tiles = TILES.copy()
    tiles[0, 1, :22, :22] *= first_corner
    tiles[2, 2, :22, :22] *= second_corner
    return np.pad(mosaic(tiles), 30) * gain + 50


def test_modes_are_found_although_the_camera_moved():
    moved = cv2.getRotationMatrix2D((100, 80), 2, 0.98) + np.array([[0, 0, 7], [0, 0, -5]])
    low = cv2.warpAffine(photograph(0.9, 0.02, 200), moved, (252, 204), borderValue=50)
    (module,) = compare_currents(RESULT, Picture(photograph(0.15, 0.02, 3000)), Picture(low)).modules
    modes = module.cells["crack_mode"]
    assert (modes[0, 1], modes[2, 2], np.count_nonzero(modes)) == ("B", "C", 2)
    assert module.cells["voltage_drop_mv"][0, 1] == pytest.approx(25.85 * np.log(1 / 0.15), abs=6)


def test_a_picture_of_something_else_is_refused():
    noise = np.random.default_rng(0).random((204, 252), np.float32)
    with pytest.raises(PlmlError, match="same view"):
        compare_currents(RESULT, Picture(photograph(1, 1, 3000)), Picture(noise))


def test_a_folder_pairs_pictures_by_name(tmp_path):
    (tmp_path / "a.png").touch()
    assert low_current_source(Source("a.png", tmp_path / "high"), tmp_path).path == tmp_path / "a.png"
    with pytest.raises(PlmlError, match="no partner"):
        low_current_source(Source("b.png", tmp_path / "high"), tmp_path)
