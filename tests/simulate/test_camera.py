import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from plml.geometry.warp import even_grid, upright
from plml.simulate.camera import Sensor, View, expose, focus, grid_in_view, vignette
from plml.simulate.cells import CellDesign
from plml.simulate.modules import ModuleDesign, laminate

views = st.builds(
    View,
    tilt_deg=st.floats(0, 45),
    tilt_axis_deg=st.floats(0, 360),
    rotation_deg=st.floats(0, 360),
    distance=st.floats(1.2, 4),
    barrel=st.floats(0, 0.3),
)


def panel_of(tiles):
    return laminate(tiles, CellDesign(), ModuleDesign(*tiles.shape[:2], back_sheet=0))


@given(views, st.integers(0, 3), st.integers(0, 5), st.sampled_from([0.5, 1]))
def test_a_spot_of_light_lands_where_the_truth_says(view, row, col, scale):
    tiles = np.zeros((4, 6, 40, 40), np.float32)
    tiles[row, col, 17:23, 17:23] = 1
    light, (cells,) = focus(panel_of(tiles), view, scale)
    spot = [np.average(axis, weights=light) for axis in np.indices(light.shape)[::-1]]
    assert spot == pytest.approx(cells[row, col].mean(axis=0), abs=0.6)


@given(views)
def test_rows_run_rightward_and_corners_clockwise_from_the_top_left(view):
    cells = upright(focus(panel_of(np.ones((2, 3, 20, 20), np.float32)), view, 1)[1][0])
    right, down = (np.mean(cells[:, :, corner] - cells[:, :, 0], axis=(0, 1)) for corner in (1, 3))
    assert right[0] > 0
    assert right[0] * down[1] - right[1] * down[0] > 0
    assert cells[0, 0, 1] == pytest.approx(cells[0, 1, 0])
    assert cells[0, 0, 3] == pytest.approx(cells[1, 0, 0])


def test_a_cut_module_keeps_only_the_cells_wholly_in_view():
    cells = even_grid(np.array([(10, 10), (110, 10), (110, 70), (10, 70)]), 6, 10).cells
    cut, whole = grid_in_view(cells, (80, 75)), grid_in_view(cells, (80, 120))
    assert (cut.rows, cut.cols, cut.partial) == (6, 6, True)
    assert (whole.rows, whole.cols, whole.partial) == (6, 10, False)
    assert grid_in_view(cells, (80, 15)) is None


def test_vignetting_takes_the_stated_share_in_the_corner():
    lens = vignette((300, 400), 0.6)
    assert (lens[150, 200], lens[0, 0]) == pytest.approx((1, 0.4))


def test_a_12_bit_sensor_fills_12_bits():
    pixels = expose(np.random.default_rng(0), np.ones((50, 50), np.float32), Sensor(exposure=1.2, bits=12))
    assert (pixels.dtype, pixels.max()) == (np.uint16, 4095)
