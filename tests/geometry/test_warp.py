import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from plml.errors import PlmlError
from plml.geometry.correct import correct_frame
from plml.geometry.outline import convex_hull, fit_corners, median_filter, order_corners, threshold
from plml.geometry.warp import cut_tiles, even_grid, frame_corners, mosaic
from plml.simulate.cells import procedural_tiles
from plml.simulate.scenes import slanted_photograph

SQUARE = np.array([[100, 100], [400, 100], [400, 300], [100, 300]], float)
quads = st.lists(st.floats(-40, 40), min_size=8, max_size=8).map(lambda d: SQUARE + np.reshape(d, (4, 2)))


@pytest.mark.parametrize("dtype", ["uint8", "uint16", "int16", "int32", "float32"])
def test_slicing_gives_back_the_very_pixels_in_their_bit_depth(dtype):
    top = 255 if dtype == "uint8" else 30_000
    tiles = np.random.default_rng(0).integers(top, size=(2, 3, 16, 20)).astype(dtype)
    image = mosaic(tiles)
    cut = cut_tiles(image, even_grid(frame_corners(image.shape), 2, 3))
    assert cut.dtype == tiles.dtype
    assert np.allclose(cut, tiles, atol=1)


def test_shrinking_a_tile_keeps_a_hairline():
    image = np.full((900, 900), 200, np.uint8)
    image[:, 400] = 0
    assert cut_tiles(image, even_grid(frame_corners(image.shape), 1, 1), (100, 100)).min() < 190


def test_the_median_filter_removes_a_hot_pixel_and_keeps_an_edge():
    clean = np.repeat([[100] * 5 + [4000] * 5], 10, axis=0).astype(np.uint16)
    hot = clean.copy()
    hot[4, 2] = 65535
    assert np.array_equal(median_filter(hot), clean)


def test_the_classical_chain_finds_the_corners_of_a_sound_module():
    scene = slanted_photograph(procedural_tiles(np.random.default_rng(1), 4, 6, 64), 1, 64)
    corners = fit_corners(convex_hull(threshold(median_filter(scene.pixels))))
    assert np.abs(corners - scene.grids[0].corners).max() < 4


@given(quads, st.permutations(range(4)))
def test_corners_get_one_order_however_they_are_listed(quad, order):
    assert np.array_equal(order_corners(quad[order]), quad)


def test_dark_frame_and_flat_field_undo_the_camera():
    rng = np.random.default_rng(0)
    light, dark, gain = (
        rng.uniform(100, 900, (20, 30)),
        rng.uniform(0, 50, (20, 30)),
        rng.uniform(0.4, 1, (20, 30)),
    )
    ratio = correct_frame(light * gain + dark, dark, 500 * gain + dark) / light
    assert np.ptp(ratio) < 1e-4


def test_a_dark_frame_of_another_size_is_refused():
    with pytest.raises(PlmlError, match="dark frame is 5×4 pixels and the image 30×20"):
        correct_frame(np.ones((20, 30)), np.ones((4, 5)))
